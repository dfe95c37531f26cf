"""Circulas: two margins, joined by a binding density."""
