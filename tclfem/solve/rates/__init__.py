"""How the slowest rates are found: a survey, its polish, and the ladder that drives them."""
