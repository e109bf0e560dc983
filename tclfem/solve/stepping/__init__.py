"""How a run goes through time: schemes, their steps, and the ladder of resolutions."""
