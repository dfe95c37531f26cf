"""Markov processes of angles."""
