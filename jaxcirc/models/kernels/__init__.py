"""The von Mises kernel estimate."""
