"""How the slowest rates are found: a rough search, inverse iteration, and their levels."""
