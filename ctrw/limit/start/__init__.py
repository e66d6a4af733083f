"""The start and the inlet, as the source of arrivals and as walkers that have not moved."""
