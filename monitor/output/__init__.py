"""What is written for the user: beat tables, JSON Lines and model files."""
