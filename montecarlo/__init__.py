"""Particle simulation of continuous-time random walks and of their limit."""
