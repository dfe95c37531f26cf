"""Estimators of mixtures. Each grows a fit of k components from the one of k - 1."""
