"""Write the sample meshes beside this script. Each has vertices on the thresholds at ±1, so it
serves the examples soft, hard and noiseless: tclfem steady soft.toml --mesh meshes/graded.msh"""

from pathlib import Path

import meshio
import numpy as np

import tclfem

MODEL = tclfem.Model(
    x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0.01, switching=tclfem.Soft(rate=2)
)
MESHES = {
    "coarse": np.linspace(-3, 3, 25),
    "uniform": np.linspace(-3, 3, 121),
    "graded": tclfem.graded_mesh(MODEL),
}


def line_mesh(vertices):
    """Points need three columns, or VTK reads garbage; Gmsh wants its cells tagged."""
    first = np.arange(len(vertices) - 1)
    return meshio.Mesh(
        np.outer(vertices, [1, 0, 0]) + 0.0,
        [("line", np.column_stack([first, first + 1]))],
        cell_data={tag: [np.ones_like(first)] for tag in ("gmsh:physical", "gmsh:geometrical")},
    )


def write(folder):
    for name, vertices in MESHES.items():
        mesh = line_mesh(vertices.round(8))
        mesh.write(folder / f"{name}.msh", "gmsh22", binary=False)
        meshio.Mesh(mesh.points, mesh.cells).write(folder / f"{name}.vtu")
        np.savetxt(folder / f"{name}.txt", mesh.points[:, 0], "%.10g")


if __name__ == "__main__":
    write(Path(__file__).parent)
