"""How a run goes through time: its steps, and the levels of resolution."""
