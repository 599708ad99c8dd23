"""Set-up, evaluation and training. Not installed."""
