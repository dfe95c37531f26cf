"""Markov chains for any model: NUTS, its coordinates and priors, and checks on the draws."""
