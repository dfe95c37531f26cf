"""Mixtures of a smooth family. A fit of k components grows from the one of k - 1."""
