"""Hard or confined switching without noise: every device repeats one cycle, and none mix.

A mesh would smear what stays sharp for ever, so these answers are exact to round-off instead.
"""

from tclfem.solve.periodic.orbit import spectrum, steady_state
from tclfem.solve.periodic.run import transient

__all__ = ["spectrum", "steady_state", "transient"]
