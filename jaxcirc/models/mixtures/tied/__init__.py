"""Mixtures whose components share parameters, and the orientation models made of them."""
