"""Retrains the weights that ship with the package."""
