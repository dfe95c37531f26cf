"""Estimators of circulas: the two-step algorithm, and joint maximum likelihood from there."""
