"""The acquisition and analysis processes, and their supervision."""
