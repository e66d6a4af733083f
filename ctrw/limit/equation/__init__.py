"""The discrete equation: its memory in time, its elements in x, and how it is solved."""
