"""What the shipped weights are fitted with. Nothing here is imported by the detector."""
