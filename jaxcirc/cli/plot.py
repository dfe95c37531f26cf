"""The `plot` command."""


def plot() -> None:
    """Draw data before any fit."""
    raise NotImplementedError
