"""Mixtures of any smooth model of pairs. Each such model brings its own `Components`."""
