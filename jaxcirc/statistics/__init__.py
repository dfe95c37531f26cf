"""Sample summaries and test statistics."""
