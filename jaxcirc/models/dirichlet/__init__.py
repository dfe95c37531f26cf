"""Dirichlet-process mixtures of von Mises densities."""
