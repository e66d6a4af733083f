"""Estimation, whatever the data: free names, the search, intervals, warnings and rival models."""
