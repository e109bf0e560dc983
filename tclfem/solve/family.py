"""One pass through a run for many like processes at once, on one mesh and with the same steps."""

from dataclasses import replace

import numpy as np

from tclfem.fem.family import Members
from tclfem.fem.grading import Span
from tclfem.fem.runs import RunMesher
from tclfem.fem.system import Options
from tclfem.model.process import Process
from tclfem.model.timeline import Timeline
from tclfem.solve.stepping.levels import AdaptiveLevel
from tclfem.solve.stepping.problem import Problem
from tclfem.solve.stepping.record import Record

_MOST_WORK = 3e7  # Unknowns times steps, for each member.


def solve(run: Timeline, members: Members, level: AdaptiveLevel) -> Record:
    """Each member starts from its steady state. `run` is that of one in the middle."""
    mesher = _FamilyMesher(run, members)
    systems, grids = mesher.systems(level.resolution), level.grids(run, mesher)
    most_steps = _MOST_WORK / systems.during(run.segments[0]).unknowns
    return Problem(mesher, run).solve(systems, grids, level.scheme(grids, mesher), None, most_steps)


class _FamilyMesher(RunMesher):
    def __init__(self, run: Timeline, members: Members) -> None:
        self._members = members
        # However alike they are, the mesh is that for drifts which vary.
        super().__init__(run, None, spread=1e-9 + np.std(members.poles / members.taus[:, None], axis=0).min())

    def options(self, process: Process, forced: str | None) -> Options:
        """Members keep their own rates unless an event has set them, or stopped the switching."""
        has_own = not forced and [s.rate for s in process.switches] == [s.rate for s in self.run.process.switches]
        members = self._members if has_own else replace(self._members, rates=None)
        return replace(super().options(process, forced), members=members)

    def span(self, depth: float) -> Span:
        """Of the few members that get furthest."""
        m, band = self._members, np.mean(self.run.process.thresholds)
        poles = m.poles.T[:, None] + np.outer(self.run.input_range, m.gains * m.taus)
        marks = [*poles.reshape(-1, len(m)), *((poles - band) / m.taus).reshape(-1, len(m))]
        marks += [m.diffusions * m.taus, *(() if m.rates is None else m.rates.T)]
        rows = {int(pick(mark)) for mark in marks for pick in (np.argmin, np.argmax)}
        spans = [RunMesher(_run_of(self.run, m, row), None).span(depth) for row in sorted(rows)]
        return Span(min(span.low for span in spans), max(span.high for span in spans))


def _run_of(run: Timeline, members: Members, row: int) -> Timeline:
    own = members.process(run.process, row)
    segments = tuple(
        replace(s, unshifted=own if s.unshifted is run.process else replace(s.unshifted, states=own.states))
        for s in run.segments
    )
    change = run.input and replace(run.input, gain=float(members.gains[row]))
    return replace(run, process=own, segments=segments, input=change)
