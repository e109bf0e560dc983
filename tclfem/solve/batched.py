"""A collocation step, compiled, for any number of systems that share one pattern of entries.

With W the inverse of the tableau, the stages solve (W/h ⊗ M + diag K(t + c h)) Y = W1/h ⊗ M P₀.
The matrix changes at every step and has a few entries a row, so nearly all of LAPACK's time would
go into the zeros of its band. Here the fill is worked out once, and the innermost loops run across
the systems, where they vectorise. There is no pivoting: algebraic stability makes the symmetric
part of the matrix definite, once its rows are weighted.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tclfem.fem.system import System
from tclfem.model.arrays import Floats

_LANES = 48  # Systems that are factored side by side: enough to hide the indexing.


def collocation(
    system: System, integrands: Floats, nodes: Floats, tableau: Floats, readers: Floats
) -> Callable[[float], Callable[[Floats, float], tuple[Floats, Floats]]]:
    """Steps of any length, for a state with a column for each member. The two rows of `readers`
    take the stages' increments to that of the step's end, and to that of its mean."""
    variations, coefficients, gains = system.family or ((), np.empty((1, 0)), np.ones((0, 1)))
    size = system.unknowns
    own = [system.mass, system.stiffness, *(term.matrix for term in system.terms)]
    order, members, inverse = (
        system.space.elimination_order(),
        len(coefficients),
        np.linalg.inv(tableau),
    )
    pointers, columns, entries = _filled([*own, *variations], order)
    pattern = (
        order.astype(np.uint64),
        pointers,
        columns,
        *_by_stage(pointers, columns, len(nodes)),
    )
    lanes = -(-members // -(-members // _LANES))
    blocks = np.arange(-(-members // lanes) * lanes).clip(max=members - 1).reshape(-1, lanes)
    stiffness = np.tile(entries[1 : len(own), :, None], (len(blocks), 1, 1, lanes))
    stiffness[:, 0] += entries[len(own) :].T @ coefficients[blocks].transpose(0, 2, 1)
    for term, own_gains in enumerate(gains, 1):
        stiffness[:, term] *= own_gains[blocks][:, None]
    room = np.empty((len(columns) * len(nodes) ** 2, lanes)), np.empty((size * len(nodes), lanes))

    def step(h: float, state: Floats, time: float) -> tuple[Floats, Floats]:
        inputs = np.array(
            [nodes**0, *(term.coefficient(time + h * nodes) for term in system.terms)]
        )
        start, results = np.ascontiguousarray(state).reshape(size, -1), np.empty((2, size, members))
        wide = lanes if system.family else None
        _step(
            pattern,
            entries[0],
            stiffness,
            inputs,
            inverse / h,
            readers,
            start,
            results,
            *room,
            wide,
        )
        after, mean = results.reshape(2, *state.shape)
        return after, h * integrands.dot(mean)

    return lambda h: partial(step, h)


def _filled(matrices: list[sparse.csr_array], order: Any) -> tuple[Any, Any, Floats]:
    """The pattern of the LU factors in that `order`, by rows, and each matrix's entries in it."""
    size, place = len(order), np.argsort(order)
    keys = [
        place[np.repeat(np.arange(size), np.diff(m.indptr))] * size + place[m.indices]
        for m in matrices
    ]
    rows, columns = np.divmod(
        np.unique(np.concatenate([*keys, np.arange(size) * (size + 1)])), size
    )
    # An M-matrix, whose elimination needs no pivots and cancels no entry.
    values = np.where(rows == columns, np.bincount(rows)[rows], -1.0)
    lu = splu(
        sparse.csc_array((values, (rows, columns))),
        "NATURAL",
        0.0,
        relax=1,
        options={"SymmetricMode": True},
    )
    back, filled = np.argsort(lu.perm_c), (abs(lu.L) + abs(lu.U)).tocoo()
    known = np.sort(back[filled.row].astype(np.int64) * size + back[filled.col])
    entries = np.zeros((len(matrices), len(known)))
    for row, matrix, own in zip(entries, matrices, keys, strict=True):
        row[np.searchsorted(known, own)] = matrix.data
    return (
        np.searchsorted(known, np.arange(size + 1) * size).astype(np.uint64),
        (known % size).astype(np.uint64),
        entries,
    )


def _by_stage(pointers: Any, columns: Any, stages: int) -> tuple[Any, Any, Any]:
    """The same pattern with a full block for each entry: pointers, columns and diagonals."""
    shape = (len(pointers) - 1,) * 2
    ones = sparse.bsr_array(
        (np.ones((len(columns), stages, stages)), columns, pointers),
        shape=np.multiply(shape, stages),
    ).tocsr()
    rows = np.repeat(np.arange(ones.shape[0]), np.diff(ones.indptr))
    return (
        ones.indptr.astype(np.uint64),
        ones.indices.astype(np.uint64),
        np.flatnonzero(rows == ones.indices).astype(np.uint64),
    )


_compiled: Any = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")


@_compiled
def _step(pattern, mass, stiffness, inputs, weights, readers, state, results, lu, stages, wide):  # type: ignore[no-untyped-def]
    """`stiffness` is [block of lanes, term, entry, lane]. `lu` and `stages` are room to work in.
    `wide` is the number of lanes, or None for one, which compiles their loops away."""
    order, pointers, columns = pattern[:3]
    count, lanes = len(weights), 1 if wide is None else wide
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
                total = weights[a].sum()
                for lane in range(lanes):
                    stages[row * count + a, lane] = total * known[lane]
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
        _solve(pattern[3], pattern[4], pattern[5], lu, stages, wide)
        for row in range(len(order)):
            own = state[order[row], first:]
            for k in range(2):
                result, rest = results[k, order[row], first:], 1 - readers[k].sum()
                for lane in range(used):
                    result[lane] = rest * own[lane]
                for a in range(count):
                    for lane in range(used):
                        result[lane] += readers[k, a] * stages[row * count + a, lane]


@_compiled
def _solve(pointers, columns, diagonals, lu, x, wide):  # type: ignore[no-untyped-def]
    """Gaussian elimination by rows, in place. U gets a unit diagonal."""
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
