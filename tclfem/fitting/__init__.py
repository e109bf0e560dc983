"""From a metered trace to a device: levels, spells, parameters, and how well they fit."""
