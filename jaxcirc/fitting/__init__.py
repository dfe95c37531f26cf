"""Estimation, and what follows from a fit: intervals, comparisons and goodness of fit."""
