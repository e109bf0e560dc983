"""A collocation step, compiled, for any number of systems that share one pattern of entries.

With W the inverse of the tableau, the stages solve (W/h ⊗ M + diag K(t + c h)) Y = W1/h ⊗ M P₀ + f.
The matrix changes at every step and has a few entries a row, so nearly all of LAPACK's time would
go into the zeros of its band. Here the fill is worked out once, and the innermost loops run across
the systems, where they vectorise. There is no pivoting: algebraic stability makes the symmetric
part of the matrix definite, once its rows are weighted.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from tclfem.fem.system import System
from tclfem.model.arrays import Floats, Integers
from tclfem.solve.tableaux import inverse_tableau

_Indices: TypeAlias = NDArray[Any]
_LANES = 96  # Systems that are factored side by side: enough to hide the indexing.


class _Pattern(NamedTuple):
    """Of LU factors, by rows. Indices are unsigned, which spares compiled code a test of each."""

    pointers: _Indices
    columns: _Indices
    diagonals: _Indices

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        parts = matrix.indptr, matrix.indices, np.flatnonzero(_rows(matrix) == matrix.indices)
        return cls(*(part.astype(np.uint64) for part in parts))


class _Problem(NamedTuple):
    """The unknowns' `order`, the patterns for one stage and for all, and the entries in the first.
    `stiffness` is [block of lanes, term, entry, lane]. The `readers` take the stages' increments
    to that of the step's end and of its mean. `lu` and `stages` are room to work in."""

    order: _Indices
    single: _Pattern
    coupled: _Pattern
    mass: Floats
    stiffness: Floats
    readers: Floats
    loads: Floats
    lu: Floats
    stages: Floats


def collocation(
    system: System, integrands: Floats, nodes: Floats
) -> Callable[[float], Callable[[Floats, float], tuple[Floats, Floats]]]:
    """Steps of any length, with stages at the `nodes`. A family's state has a column a member."""
    inverse, quadrature = inverse_tableau(nodes)
    problem = _arranged(system, len(nodes), np.array([quadrature @ inverse, quadrature]))
    wide = problem.lu.shape[1] if system.family else None

    def step(h: float, state: Floats, time: float) -> tuple[Floats, Floats]:
        inputs = [nodes**0, *(term.coefficient(time + h * nodes) for term in system.terms)]
        start = np.ascontiguousarray(state).reshape(system.unknowns, -1)
        if system.options.sources:
            problem.loads[:] = [system.load(t) for t in (time + h * nodes).tolist()]
        results = _step(problem, np.array(inputs), inverse / h, start, wide)
        after, mean = results.reshape(2, *state.shape)
        return after, h * integrands.dot(mean)

    return lambda h: partial(step, h)


def _arranged(system: System, count: int, readers: Floats) -> _Problem:
    """For `count` stages."""
    variations, coefficients, gains = system.family or ((), np.empty((1, 0)), np.ones((0, 1)))
    own = [system.mass, system.stiffness, *(term.matrix for term in system.terms)]
    order = system.space.elimination_order()
    single, entries = _filled([*own, *variations], order)
    coupled = sparse.csr_array(sparse.kron(single, np.ones((count, count)), format="csr"))
    coupled.sort_indices()

    members = len(coefficients)
    blocks = math.ceil(members / _LANES)
    lanes = math.ceil(members / blocks)
    rows = np.arange(blocks * lanes).clip(max=members - 1).reshape(blocks, lanes)
    stiffness = np.tile(entries[1 : len(own), :, None], (blocks, 1, 1, lanes))
    stiffness[:, 0] += entries[len(own) :].T @ coefficients[rows].transpose(0, 2, 1)
    for term, own_gains in enumerate(gains, 1):
        stiffness[:, term] *= own_gains[rows][:, None]
    room = np.empty((coupled.nnz, lanes)), np.empty((coupled.shape[0], lanes))
    patterns = _Pattern.of(single), _Pattern.of(coupled)
    given = entries[0], stiffness, readers, np.zeros((count, system.unknowns))
    return _Problem(order.astype(np.uint64), *patterns, *given, *room)


def _filled(matrices: list[sparse.csr_array], order: Integers) -> tuple[sparse.csr_array, Floats]:
    """The pattern of the LU factors in that `order`, and each matrix's entries in it."""
    size, place = len(order), np.argsort(order)
    keys = [place[_rows(matrix)] * size + place[matrix.indices] for matrix in matrices]
    rows, columns = np.divmod(np.union1d(np.concatenate(keys), place * (size + 1)), size)
    # An M-matrix, whose elimination needs no pivots and cancels no entry.
    values = np.where(rows == columns, np.bincount(rows)[rows], -1.0)
    dominant = sparse.csc_array((values, (rows, columns)))
    lu = splu(dominant, "NATURAL", 0.0, relax=1, options={"SymmetricMode": True})
    back, filled = np.argsort(lu.perm_c), (abs(lu.L) + abs(lu.U)).tocoo()
    known = np.sort(back[filled.row].astype(np.int64) * size + back[filled.col])
    entries = np.zeros((len(matrices), len(known)))
    for row, matrix, own in zip(entries, matrices, keys, strict=True):
        row[np.searchsorted(known, own)] = matrix.data
    return sparse.csr_array((np.ones(len(known)), np.divmod(known, size))), entries


def _rows(matrix: sparse.csr_array) -> Integers:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


_compiled = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")


@_compiled
def _step(
    problem: _Problem, inputs: Floats, weights: Floats, state: Floats, wide: int | None
) -> Floats:
    """`wide` is the number of lanes, or None for one, which compiles their loops away."""
    order, (pointers, columns, _), coupled, mass, stiffness, readers, loads, lu, stages = problem
    count, lanes = len(weights), 1 if wide is None else wide
    results = np.empty((2, *state.shape))
    for block in range(len(stiffness)):
        first = block * lanes
        used, position = min(lanes, state.shape[1] - first), 0
        for row in range(len(order)):
            known = stages[row * count]
            known[:] = 0
            for entry in range(pointers[row], pointers[row + 1]):
                own = state[order[columns[entry]], first:]
                for lane in range(used):
                    known[lane] += mass[entry] * own[lane]
            for a in range(count - 1, -1, -1):
                total, load = weights[a].sum(), loads[a, order[row]]
                for lane in range(lanes):
                    stages[row * count + a, lane] = total * known[lane] + load
            for a in range(count):
                for entry in range(pointers[row], pointers[row + 1]):
                    for b in range(count):
                        value = weights[a, b] * mass[entry]
                        for lane in range(lanes):
                            lu[position + b, lane] = value
                    for term in range(len(inputs)):
                        value = inputs[term, a]
                        for lane in range(lanes):
                            lu[position + a, lane] += value * stiffness[block, term, entry, lane]
                    position += count
        _solve(coupled, lu, stages, wide)
        for row in range(len(order)):
            own = state[order[row], first:]
            for k in range(2):
                result, rest = results[k, order[row], first:], 1 - readers[k].sum()
                for lane in range(used):
                    result[lane] = rest * own[lane]
                for a in range(count):
                    for lane in range(used):
                        result[lane] += readers[k, a] * stages[row * count + a, lane]
    return results


@_compiled
def _solve(pattern: _Pattern, lu: Floats, x: Floats, wide: int | None) -> None:
    """Gaussian elimination by rows, in place. U gets a unit diagonal."""
    pointers, columns, diagonals = pattern
    size, lanes = len(x), 1 if wide is None else wide
    places, one = np.empty(size, np.uint64), np.uint64(1)
    for row in range(size):
        diagonal = diagonals[row]
        for entry in range(pointers[row], pointers[row + 1]):
            places[columns[entry]] = entry
        for entry in range(pointers[row], diagonal):
            pivot = columns[entry]
            for other in range(diagonals[pivot] + one, pointers[pivot + one]):
                target = places[columns[other]]
                for lane in range(lanes):
                    lu[target, lane] -= lu[entry, lane] * lu[other, lane]
            for lane in range(lanes):
                x[row, lane] -= lu[entry, lane] * x[pivot, lane]
        for lane in range(lanes):
            lu[diagonal, lane] = 1 / lu[diagonal, lane]
            x[row, lane] *= lu[diagonal, lane]
        for entry in range(diagonal + one, pointers[row + 1]):
            for lane in range(lanes):
                lu[entry, lane] *= lu[diagonal, lane]
    for row in range(size - 1, -1, -1):
        for entry in range(diagonals[row] + one, pointers[row + 1]):
            for lane in range(lanes):
                x[row, lane] -= lu[entry, lane] * x[columns[entry], lane]
