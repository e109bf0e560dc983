"""Means over simulated devices, which are followed in blocks that fit the processor's cache."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tclfem.model.arrays import Floats, Integers, Progress
from tclfem.model.timeline import Timeline
from tclfem.particles.ensemble import Ensemble


@dataclass(frozen=True)
class Batches:
    """Sums [batch, time] over independent batches, of `counts` devices."""

    counts: Floats
    draw: Floats
    energy: Floats
    too_warm: Floats
    too_cold: Floats


@dataclass(frozen=True)
class Means:
    """Each figure is [2, ..., time]: its mean for one device, and the standard error of that.

    `temperature` and `state` are [time, trajectory].
    """

    shares: Floats
    on_fraction: Floats
    time_on: Floats
    discomfort: Floats
    too_warm: Floats
    too_cold: Floats
    power: Floats
    energy: Floats
    temperature: Floats
    state: NDArray[np.int8]
    cycle_counts: Integers | None
    batches: Batches
    further: dict[str, Floats]


def sample_means(
    run: Timeline,
    ensemble_of: Callable[[Integers], Ensemble],
    *,
    devices: int,
    block: int,
    trajectories: int = 0,
    count_cycles: bool = False,
    batches: int = 0,
    progress: Progress | None = None,
) -> Means:
    """`ensemble_of` starts the devices with the given numbers, `block` of them at a time. They
    are dealt in turn to the `batches`, in which a device without a power draws 1 while on."""
    sums, squares = np.zeros((2, 7, len(run.times)))
    counts = np.zeros((len(run.process.names), len(run.times)))
    followed = np.arange(trajectories) * devices // max(trajectories, 1)
    temperature = np.empty((len(run.times), trajectories))
    state = np.empty(temperature.shape, np.int8)
    cycle_counts, batches = [], min(batches, devices)
    by_batch = np.zeros((4, batches, len(run.times)))
    further = defaultdict[str, Floats](lambda: np.zeros((2, len(run.times))))
    for first in range(0, devices, block):
        numbers = np.arange(first, min(first + block, devices))
        ensemble, batch = ensemble_of(numbers), numbers % max(batches, 1)
        columns = slice(*np.searchsorted(followed, [first, first + block]))
        kept = followed[columns] - first
        for output in ensemble.outputs():
            on, time_on, power = ensemble.on, ensemble.time_on, ensemble.power_kw
            warm, cold = ensemble.too_warm, ensemble.too_cold
            figures = on, time_on, warm + cold, warm, cold, power * on, power * time_on
            for row, each in enumerate(figures):
                sums[row, output] += each.sum()
                squares[row, output] += np.einsum("i,i", each, each)
            for name, each in ensemble.further().items():
                further[name][:, output] += each.sum(), each.dot(each)
            if batches:
                draws = figures[-2:] if np.any(power) else figures[:2]
                for row, each in enumerate((*draws, warm, cold)):
                    by_batch[row, :, output] += np.bincount(batch, each, batches)
            counts[:, output] += ensemble.counts()
            temperature[output, columns] = ensemble.temperatures[kept]
            state[output, columns] = ensemble.states(kept)
            if progress:
                progress((first + len(on) * (output + 1) / len(run.times)) / devices)
        if count_cycles:
            cycle_counts.append(ensemble.cycle_counts)

    def estimate(total: Floats, square: Floats) -> Floats:
        mean = total / devices
        return np.array([mean, np.sqrt(np.maximum(square / devices - mean**2, 0) / devices)])

    on, time_on, discomfort, warm, cold, power, energy = map(estimate, sums, squares)
    cycles = np.concatenate(cycle_counts) if count_cycles else None
    shares = estimate(counts, counts)
    sizes = np.array([len(range(first, devices, batches)) for first in range(batches)], float)
    means = shares, on, time_on, discomfort, warm, cold, power, energy
    return Means(
        *means,
        temperature,
        state,
        cycles,
        Batches(sizes, *by_batch),
        {name: estimate(*both) for name, both in further.items()},
    )
