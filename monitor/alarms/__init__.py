"""Alarms: the limits, the rules that the engine applies, and the board that the operator answers."""
