"""Simulate devices one by one, in blocks that fit the processor's cache."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats, Integers, Progress
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.parameters import Model
from tclfem.model.switching import Confined, Hard
from tclfem.model.timeline import Timeline, timeline
from tclfem.model.weather import Weather
from tclfem.particles.initial import Sampler
from tclfem.particles.population import Population, alike, mixed
from tclfem.particles.results import Simulation
from tclfem.particles.rule import rule_for
from tclfem.particles.steady import draw_steady
from tclfem.particles.swarm import Swarm

_BLOCK = 12_500


def simulate(
    subject: Model | Device | Fleet,
    times: ArrayLike,
    *,
    devices: int = 10_000,
    seed: int = 0,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    trajectories: int = 0,
    count_cycles: bool = False,
    progress: Progress | None = None,
) -> Simulation:
    """Follow independent devices: dx = -(x - pole)/tau dt + sqrt(2 kappa) dW, and their switches.

    Steps and switching times are drawn from their exact laws, so there is no step size to choose.
    Without `initial`, each device is drawn from its steady state. A fleet's types are sampled in
    proportion to their counts; with `devices=fleet.count`, every device is simulated exactly once.
    `trajectories` devices have their states kept at every output time.
    """
    devices = checks.whole("devices", devices, 1, limits.SIMULATED_DEVICES)
    seed = checks.whole("seed", seed, 0, 2**63 - 1)
    trajectories = checks.whole("trajectories", trajectories, 0, devices)
    progress = checks.progress(progress)
    run = timeline(_stand_in(subject), times, events, ambient)
    if trajectories * len(run.times) > limits.KEPT_VALUES:
        raise InputError(
            f"trajectories = {trajectories} at {len(run.times):,} times are too many to keep; ask "
            f"for at most {limits.KEPT_VALUES // len(run.times):,}"
        )
    sampler = None if initial is None else Sampler(as_initial(initial))

    sums, squares = np.zeros((2, 5, len(run.times)))
    followed = np.arange(trajectories) * devices // max(trajectories, 1)
    temperature = np.empty((len(run.times), trajectories))
    was_on = np.empty(temperature.shape, bool)
    cycle_counts = []
    rng = np.random.Generator(np.random.SFC64(seed))
    for first in range(0, devices, _BLOCK):
        block = np.arange(first, min(first + _BLOCK, devices))
        population = _population(subject, run, block, devices, rng)
        swarm = _swarm(population, len(block), sampler, run, rng)
        columns = slice(*np.searchsorted(followed, [first, first + _BLOCK]))
        kept = followed[columns] - first
        for output in _outputs(swarm, run):
            on, time_on, power = swarm.on, swarm.time_on, population.power_kw
            for row, each in enumerate(
                (on, time_on, swarm.discomfort, power * on, power * time_on)
            ):
                sums[row, output] += each.sum()
                squares[row, output] += np.einsum("i,i", each, each)
            temperature[output, columns], was_on[output, columns] = swarm.x[kept], on[kept]
            if progress:
                progress((first + len(block) * (output + 1) / len(run.times)) / devices)
        if count_cycles:
            cycle_counts.append(swarm.cycle_counts)

    means = sums / devices
    errors = np.sqrt(np.maximum(squares / devices - means**2, 0) / devices)
    result = Simulation(
        model=None if isinstance(subject, Fleet) else run.model,
        devices=devices,
        seed=seed,
        time=run.times,
        on_fraction=means[0],
        standard_error=errors[0],
        time_on=means[1],
        time_on_standard_error=errors[1],
        discomfort=means[2],
        discomfort_standard_error=errors[2],
        start=run.start,
        trajectory_temperature=temperature if trajectories else None,
        trajectory_on=was_on if trajectories else None,
        cycle_counts=np.concatenate(cycle_counts) if count_cycles else None,
    )
    if isinstance(subject, Model):
        return result
    return replace(
        result,
        power_kw=subject.count * means[3],
        power_standard_error_kw=subject.count * errors[3],
        energy_kwh=subject.count * means[4],
        energy_standard_error_kwh=subject.count * errors[4],
    )


def _stand_in(subject: Model | Device | Fleet) -> Model | Device:
    """For a fleet, a device whose timeline shows the events alone, and the ambient as `x_plus`."""
    if not isinstance(subject, Fleet):
        return subject
    confined = any(isinstance(device.switching, Confined) for device in subject.types)
    switching = Confined() if confined else Hard()
    return replace(subject.types[0], mode="cooling", switching=switching, noise_c_per_sqrt_h=1.0)


def _population(
    subject: Model | Device | Fleet, run: Timeline, block: Integers, devices: int, rng: Generator
) -> Population:
    if not isinstance(subject, Fleet):
        return alike(run.model, subject.electric_power_kw if isinstance(subject, Device) else 0.0)
    u = rng.random((len(block), subject.dimensions))
    u[:, 0] = (block + (u[:, 0] if devices % subject.count else 0.5)) / devices
    return mixed(subject, u, run.model.x_plus)


def _swarm(
    devices: Population, count: int, sampler: Sampler | None, run: Timeline, rng: Generator
) -> Swarm:
    if sampler is None:
        x, direction = draw_steady(devices, count, rng)
    else:
        x, on = sampler.draw(count, rng)
        direction = np.where(on, devices.on_direction, -devices.on_direction)
    # Each visit costs a step, so there is one to every eight outputs.
    visit_every = float(run.times[-1]) / max(len(run.times) / 8, 8)
    return Swarm(devices, x, direction, visit_every, rng)


def _outputs(swarm: Swarm, run: Timeline) -> Iterator[int]:
    """Bring `swarm` to each output time in turn, and yield that time's index."""
    knots: Floats = np.empty(0) if run.warming is None else run.warming.time_h
    for segment in run.segments:
        rule = rule_for(swarm.devices, run, segment)
        swarm.obey(rule)
        outputs = run.times[segment.outputs]
        inner = knots[(segment.start < knots) & (knots < segment.end)]
        stops = np.unique(np.concatenate([[segment.start], outputs, inner, [segment.end]]))
        warming = np.zeros(len(stops)) if run.warming is None else run.warming(stops)
        slopes = np.diff(warming) / np.diff(stops)
        output = segment.outputs.start
        for index, wanted in enumerate(np.isin(stops, outputs)):
            if index:
                swarm.advance(rule, stops[index], warming[index - 1], slopes[index - 1])
            if wanted:
                yield output
                output += 1
