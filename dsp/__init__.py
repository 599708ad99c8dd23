"""Signal code: arrays in, arrays out. No files, sockets or clocks."""

__all__: list[str] = []
