"""The lattice walk itself: its sites, its waits, its jumps, and how far it gets."""
