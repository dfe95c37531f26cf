"""Descriptions of what gets estimated."""
