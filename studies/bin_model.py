"""The peer to beat: a hand-written scipy bin model of soft cooling, as fast as we can make it.

Central finite volumes on [-3.5, 3.5] with faces on the thresholds, Crank-Nicolson through `splu`,
Richardson extrapolation over two grids, and `eigs` for rates. It has no error control: its
resolution is tuned beforehand against the right answer.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs, splu
from scipy.special import ndtr

import tclfem


def generator(model: tclfem.Model, cells: int):
    """The faces, and A in dm/dt = A m for the masses in the bins, on and off interleaved."""
    faces = np.linspace(-3.5, 3.5, cells + 1)
    width, centres = faces[1] - faces[0], (faces[1:] + faces[:-1]) / 2
    velocity = (np.array([model.x_minus, model.x_plus]) - faces[1:-1, None]).ravel() / model.tau
    up = model.kappa / width**2 + velocity / (2 * width)
    down = model.kappa / width**2 - velocity / (2 * width)
    to_off, to_on = np.zeros((2, 2 * cells))
    to_off[0::2] = model.switching.rate_off * (centres < model.x_down)
    to_on[1::2] = model.switching.rate_on * (centres > model.x_up)
    leaving = np.pad(up, (0, 2)) + np.pad(down, (2, 0)) + to_off + to_on
    diagonals = [up, to_off[:-1], -leaving, to_on[1:], down]
    return faces, sparse.diags_array(diagonals, offsets=[-2, -1, 0, 1, 2], format="csc")


def _march(model, initial, times, cells: int, steps: int) -> np.ndarray:
    faces, matrix = generator(model, cells)
    parts = initial.on, initial.off
    masses = np.column_stack([g.weight * np.diff(ndtr((faces - g.mean) / g.std)) for g in parts])
    masses, dt = masses.ravel(), (times[1] - times[0]) / steps
    half = (sparse.eye_array(2 * cells, format="csc") - dt / 2 * matrix) / 2
    solve = splu(half, permc_spec="NATURAL").solve  # Banded already, so any reordering only costs.
    on_fraction = [masses[0::2].sum()]
    for _ in times[1:]:
        for _ in range(steps):
            masses = solve(masses) - masses  # Crank-Nicolson with no product by a matrix.
        on_fraction.append(masses[0::2].sum())
    return np.array(on_fraction)


def evolve(model, initial, times, cells: int, steps: int) -> np.ndarray:
    """On-fractions from `cells` and twice as many, with `steps` and twice as many per output."""
    coarse, fine = (_march(model, initial, times, k * cells, k * steps) for k in (1, 2))
    return (4 * fine - coarse) / 3


def rates(model, count: int, cells: int) -> np.ndarray:
    def slowest(cells: int) -> np.ndarray:
        start = np.random.default_rng(0).standard_normal(2 * cells)
        matrix = -generator(model, cells)[1]
        found = eigs(matrix, k=24, sigma=-0.1, v0=start, tol=1e-11, return_eigenvectors=False)
        return found[np.lexsort((-found.imag, found.real.round(9)))][:count]

    return (4 * slowest(2 * cells) - slowest(cells)) / 3
