"""Paths through what steps of one length cannot follow: narrow features, jumps, varying media.

``profiles`` and ``survey`` find where the model is rough. There particles make ``hops``, and in
the smooth ``layers`` between they take steps. ``stage`` runs both beside the clock, ``route``
chooses their resolution for each stretch of time, and ``planning`` chooses it for the run.
"""
