"""The command line: parsing and printing only. Commands import JAX when they run, not before."""
