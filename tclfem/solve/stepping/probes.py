"""Extra output times, so that two rungs cannot agree by luck.

An error that oscillates in time passes through zero. With one or two outputs, about one run in
thirty would stop on such a zero; among sixteen, some output shows the error's true size. After a
rough start or an event, though, the first output can hold nearly all the error by itself.
"""

from dataclasses import replace

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.timeline import Timeline
from tclfem.solve.results import Transient
from tclfem.solve.stepping.grids import crossing_time

_ENOUGH = 16


def with_probes(run: Timeline) -> Timeline:
    """`run`, with outputs added just before its own if it has few, or else each stretch's first."""
    if each := -(-_ENOUGH // len(run.times)) - 1:
        probed, shares = slice(None), np.arange(1, each + 1) / each
    else:
        probed, shares = slice(1), np.array([0.1])
    probes = [run.times]
    for stretch in run.stretches:
        own = run.times[stretch.outputs]
        own = own[own > stretch.start][probed, None]
        spans = np.minimum((own - stretch.start) / 2, crossing_time(stretch.model))
        probes.append((own - spans * shares).ravel())
    times = np.unique(np.concatenate(probes))
    firsts = np.searchsorted(times, [stretch.start for stretch in run.stretches]).tolist()
    stretches = tuple(
        replace(stretch, outputs=slice(first, last))
        for stretch, first, last in zip(
            run.stretches, firsts, [*firsts[1:], len(times)], strict=True
        )
    )
    return replace(run, times=times, stretches=stretches)


def without_probes(result: Transient, times: Floats) -> Transient:
    rows = np.searchsorted(result.time, times)
    return replace(
        result,
        time=times,
        on_fraction=result.on_fraction[rows],
        time_on=result.time_on[rows],
        discomfort=result.discomfort[rows],
        densities=tuple(result.densities[row] for row in rows) if result.densities else (),
    )
