"""From the state of a house to what results show."""

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.results.density import Densities, Density
from tclfem.results.joint import JointDensity
from tclfem.solve.houses.state import HouseState


class View:
    """A state as results show it: on and off with their locked devices, at true temperatures."""

    def __init__(self, state: HouseState) -> None:
        self._state, self._all, kinds = state, state.series(), state.system.kinds
        self._series = np.stack(
            [self._all[:, kinds == kind].sum(axis=1) for kind in (0, 1)], axis=1
        )
        self._origin, self._nodes = (
            state.on.mesher.middle + state.shift,
            state.on.nodes + state.shift,
        )

    def row(self) -> Floats:
        """The shares on and off, the totals, the locked share, and the means of air and mass."""
        state, (centre, slope, width) = self._state, self._state.basis
        moments = np.tensordot(self._all[:2], state.system.powers)
        shares, air = moments[0, :, 0], moments[0, :, 1].sum()
        mass = centre + slope * air + width * moments[1, :, 0].sum() if len(moments) > 1 else air
        by_kind = np.bincount(state.system.kinds, shares)
        return np.array(
            [*by_kind, *state.totals, shares[2:].sum(), self._origin + air, self._origin + mass]
        )

    def densities(self) -> Densities:
        return Densities(("on", "off"), (Density(self._nodes, part) for part in self._series[0]))

    def joint(self) -> JointDensity | None:
        if len(self._series) == 1:
            return None
        centre, slope, width = self._state.basis
        intercept = centre + (1 - slope) * self._origin
        return JointDensity(
            breaks=self._nodes,
            coefficients=self._series,
            intercept=intercept,
            slope=slope,
            width=width,
        )
