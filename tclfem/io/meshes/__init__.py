"""The vertices of a line mesh, from a mesh file or from a table."""

from tclfem.io.meshes.reading import read_mesh

__all__ = ["read_mesh"]
