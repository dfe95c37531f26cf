"""Quadrature, series and plumbing that the distributions share."""
