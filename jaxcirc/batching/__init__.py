"""Running many small problems at once: lanes, blocks, padding and threads. No statistics."""
