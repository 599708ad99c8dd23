"""Messages over ZeroMQ. See docs/wire.md."""
