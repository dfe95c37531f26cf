"""The shifted, scaled beta distribution and its mixtures, whose likelihood jumps."""
