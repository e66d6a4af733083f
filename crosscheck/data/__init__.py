"""Anyone's samples, histograms and densities, brought into the bins of a law.

`from_tables` and `from_arrays` work out what a file holds, with `long_tables` and `wide_tables` for
the two layouts. `samples` and `grids` count it in bins, and `observed` is the form that they share.
"""
