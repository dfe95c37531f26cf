"""From users' files and tables to samples of angles. Only `observations` is free of pandas."""
