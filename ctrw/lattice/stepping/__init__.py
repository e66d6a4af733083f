"""The master equation, taken one time step after another."""
