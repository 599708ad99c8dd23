"""Live devices: sound cards, serial ECG boards and Lab Streaming Layer. `live.py` is the way in."""
