"""What learns, and the files that it is kept in."""

__all__: list[str] = []
