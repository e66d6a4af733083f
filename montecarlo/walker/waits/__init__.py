"""The waits at one site of a lattice.

``schemes`` and ``smoothing`` define their survival function ``h``, and ``survival`` holds it.
``curves``, ``inversion`` and ``alias`` draw waits, and ``ages`` and ``renewal`` starting ages.
"""
