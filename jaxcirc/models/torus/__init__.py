"""The sine and cosine bivariate von Mises models, and their mixtures."""
