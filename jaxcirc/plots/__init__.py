"""Figures. Only a result's `plot` imports this package, and with it matplotlib."""
