"""Posteriors, their diagnostics, and Bayes factors."""
