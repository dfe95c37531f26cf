"""Estimators of Bernstein polynomials. They run in NumPy, since the data decide their sizes."""
