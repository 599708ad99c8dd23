"""What touches the world: sources, wire, engine, dashboard and commands."""

__all__: list[str] = []
