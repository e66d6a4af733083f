"""The start of a model on a lattice: who waits where, at what age, and until when."""
