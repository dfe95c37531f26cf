"""Bernstein polynomials: their two estimators, the rules for the order, and the posterior."""
