"""Bernstein polynomials. Their estimators run in NumPy, since the data decide their sizes."""
