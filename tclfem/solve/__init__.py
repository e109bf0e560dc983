"""From a system to a result: steady state, spectrum, transients, and their error control."""
