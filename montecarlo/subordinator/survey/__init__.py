"""Where and when a force or a medium is rough, found without any code of the solvers.

``profiles`` samples functions along a line, ``window`` bounds the positions that particles reach,
``timeline`` cuts the real time into periods, and ``survey`` puts these together for a model.
"""
