"""The user's data, checked once and then read a block at a time."""
