"""Views of results: matplotlib figures that need no display, and a pyvista surface."""
