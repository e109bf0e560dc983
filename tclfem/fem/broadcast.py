"""The matrices of the broadcast rates, which act inside the band."""

import numpy as np
from scipy import sparse

from tclfem.fem import forms
from tclfem.fem.assembly import summed
from tclfem.fem.space import Space
from tclfem.model.controls import broadcast_targets
from tclfem.model.process import Process


def broadcast_matrices(process: Process, space: Space) -> list[sparse.csr_array]:
    """K_on and K_off: what a unit rate of switching on, and of switching off, adds to K."""
    cells, (low, high) = (
        forms.Cells(space.nodes, forms.gauss_rule(space.degree, 1)),
        (process.band or (0, 0)),
    )
    local = cells.matrices(forms.switching, rate=1.0 * ((low < cells.x) & (cells.x < high)))
    (i, j), matrices = cells.rule.pairs, []
    for targets in broadcast_targets(process):
        moved = (targets != np.arange(len(targets)))[:, None, None] * local
        own, gained, trial = space.test[..., i], space.test[targets][..., i], space.trial[..., j]
        matrices.append(summed([(own, trial, moved), (gained, trial, -moved)], space.size))
    return matrices
