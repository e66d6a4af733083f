"""What a run of particles returns: the particles themselves, or their counts."""
