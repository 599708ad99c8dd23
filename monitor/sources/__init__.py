"""Where samples and stage marks come from: files and the simulator."""
