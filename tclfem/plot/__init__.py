"""Views of results: matplotlib figures that need no display, and a pyvista surface."""

from tclfem.plot.cycles import rate_function
from tclfem.plot.densities import modes, surface
from tclfem.plot.figures import figure
from tclfem.plot.houses import house, joint
from tclfem.plot.runs import cycle_counts, trajectories
from tclfem.plot.scene import view

__all__ = [
    "cycle_counts",
    "figure",
    "house",
    "joint",
    "modes",
    "rate_function",
    "surface",
    "trajectories",
    "view",
]
