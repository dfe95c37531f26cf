"""Regression of an angle on covariates."""
