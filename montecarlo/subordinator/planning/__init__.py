"""Choose the way of simulating a model, and its resolution, from the request alone."""
