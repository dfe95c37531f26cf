"""Run a traced function in NumPy, for work that is too small to repay compiling it."""
