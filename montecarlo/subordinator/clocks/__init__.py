"""Samplers of the subordinator D, which turns operational time into real time."""
