"""Nonnegative trigonometric sums."""
