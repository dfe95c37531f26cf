"""A single family of distributions."""
