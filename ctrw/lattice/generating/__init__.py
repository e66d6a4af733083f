"""The master equation without steps, from its generating function.

Where nothing depends on t, the arrivals J(i, z) = sum_k J(i, k) z^k solve one tridiagonal system
for each z (`chain.py`). A coefficient is a contour integral (`contours.py`), whose cost does not
depend on its index (`inverse.py`). `run.py` reads a whole law from such coefficients.
"""
