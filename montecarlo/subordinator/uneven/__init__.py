"""Paths through what steps of one length cannot follow: narrow features, jumps, varying media.

Where the model is rough, particles make ``hops``, which are worked out on ``cells``. In the smooth
``layers`` between, they take steps. ``stage`` runs both beside the clock, and ``route`` sets their
resolution for each stretch of time.
"""
