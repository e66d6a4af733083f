"""The likelihood of tracks. It uses the waiting law of the model, and no sampler."""
