"""Blocks and marks in, events out. Knows no socket, file or wall clock."""
