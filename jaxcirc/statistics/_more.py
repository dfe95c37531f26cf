"""Names that wait to be listed in the package."""

__all__: list[str] = []
