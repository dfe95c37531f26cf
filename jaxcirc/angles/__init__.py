"""Angles: wrapping, units, and weighted samples of them."""
