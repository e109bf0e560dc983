"""Devices with a lock-out, a thermal mass, two noises or gains, each with parameters of its own.

Air and mass move by the exact flow of their linear drift, under a noise that is constant through
the step. Whether and when the air meets its threshold is the law of a Brownian bridge, for which
steps near the threshold are short.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tclfem.errors import InputError
from tclfem.model import limits
from tclfem.model.arrays import Floats, Integers
from tclfem.model.drive import Drive
from tclfem.model.timeline import Segment, Timeline
from tclfem.particles.bridge import meeting, touches
from tclfem.particles.ensemble import Ensemble
from tclfem.particles.initial import Sampler
from tclfem.particles.population import Column, Population, pick
from tclfem.particles.steady import draw_steady

_SAME_TIME = 1e-12  # Relative.
_FORGOTTEN = 5.0  # Relaxation times, after which a start is.


@dataclass(frozen=True)
class Memory:
    """What a `Population` lacks: the rates of a `House`, which are 0 without a mass; and the lock
    and the noise of each state."""

    air_rate: Column
    mass_rate: Column
    lock_on: Column
    lock_off: Column
    noise_on: Column
    noise_off: Column

    def __getitem__(self, index: Integers) -> Self:
        return type(self)(*(pick(column, index) for column in vars(self).values()))


class Houses(Ensemble):
    """`count` of the `devices`, whose mass is at `y`. `bias` is the error in a share that the steps
    are chosen to stay below. Each of `gains` moves the poles by a function of time times a column.

    From `start` they are unlocked, with every mass at the air's mean. Without one, they are
    drawn as plain devices and run until they have forgotten that.
    """

    BLOCK = 12_500

    def __init__(
        self,
        run: Timeline,
        devices: Population,
        memory: Memory,
        gains: Sequence[tuple[Callable[[Floats], Floats], Column]],
        count: int,
        start: Sampler | None,
        bias: float,
        rng: Generator,
    ) -> None:
        super().__init__(run, np.zeros(count), devices.centre, devices.half_band, rng)
        self.devices, self.memory, self.power_kw = devices, memory, devices.power_kw
        self._ruled = devices
        self._forced: str | None = None
        self._gains: Sequence[tuple[Callable[[Floats], Floats], Column]] = ()
        self._free_at = np.full(count, -np.inf)
        own, air, mass = 1 / devices.tau, memory.air_rate, memory.mass_rate
        half_sum = (own + air + mass) / 2
        self._fast = half_sum + np.sqrt(half_sum**2 - own * mass)
        self._slow = np.where(mass > 0, own * mass / self._fast, own / 2)[()]
        self._speed = (np.abs(devices.middle - devices.centre) + devices.reach) * own
        # A bridge takes the path for its chord, from which it bends by speed · fast · h²/8.
        self._longest = min(15 * bias**0.5, 0.3) / self._fast
        self._shortest = np.sqrt(4 * bias * devices.half_band / (self._speed * self._fast))
        self._check_work(run.times[-1])
        if start:
            self.x, state = start.draw(count, rng)
            self.y, self.direction = (
                np.full(count, start.mean),
                np.where(state == 0, 1, -1) * devices.on_direction,
            )
        else:
            self._burn_in(count)
        self._gains = gains

    @property
    def on(self) -> Floats:
        return np.asarray(self.direction == self.devices.on_direction, float)

    def states(self, index: Integers) -> Integers:
        return np.asarray(self.direction[index] != pick(self.devices.on_direction, index), int)

    def counts(self) -> Integers:
        on = np.count_nonzero(self.direction == self.devices.on_direction)
        return np.array([on, len(self.x) - on])

    def further(self) -> dict[str, Floats]:
        locked = 1.0 * ~self._is_free(slice(None), self.time)
        temperatures = {
            "air_temperature_c": self.temperatures,
            "mass_temperature_c": self.y + self.shift,
        }
        return {"locked_share": locked, **temperatures}

    def enter(self, segment: Segment) -> None:
        self._forced = segment.forced
        rates = {f"rate_{s.target}": s.rate for s in segment.unshifted.switches if s.rate}
        self._ruled = replace(self.devices, centre=self.devices.centre + segment.shift, **rates)

    def move_band(self, shift: float) -> None:
        self.y = self.y - (shift - self.shift)
        super().move_band(shift)

    def _settle(self) -> None:
        if self._forced:
            self._switch(np.flatnonzero(self.on != (self._forced == "on")), self.time, counts=False)
        else:
            beyond = (self._ruled.gap(self.x, self.direction) <= 0) & np.isinf(
                self._ruled.rate(self.direction)
            )
            self._switch(np.flatnonzero(beyond & self._is_free(slice(None), self.time)), self.time)

    def _obey(self, index: Integers, time: Floats) -> None:
        devices = self._ruled[index]
        inside = np.abs(self.x[index] - devices.centre) < devices.half_band
        heard = inside & self._is_free(index, time) & (not self._forced)
        self._switch(index[heard], time[heard])

    def _step(self, index: Integers, clock: Floats, stop: Floats, drive: Drive) -> Floats:
        devices, memory, rng = self._ruled[index], self.memory[index], self._rng
        x, y, direction = self.x[index], self.y[index], self.direction[index]
        gap, rate = devices.gap(x, direction), devices.rate(direction)
        noise: Column = np.where(
            direction == devices.on_direction, memory.noise_on, memory.noise_off
        )
        free, is_instant = self._is_free(index, clock), np.isinf(rate)
        watched = free & is_instant & (not self._forced)
        pole = devices.middle + direction * devices.reach
        drift = (pole - x) / devices.tau + memory.air_rate * (y - x)
        speed = np.abs(drift + drive.poles(clock, devices.tau, devices.exposure)[0] / devices.tau)
        safe = (gap / (noise + np.sqrt(noise**2 + speed * np.abs(gap)) + 1e-300)) ** 2
        h = np.where(watched, np.maximum(safe, pick(self._shortest, index)), np.inf)
        h = np.minimum(h, pick(self._longest, index))
        stop = np.where(free, stop, np.minimum(stop, self._free_at[index]))
        wait: Column = np.inf
        if not is_instant.all():
            wait = np.where(free & ~is_instant, rng.standard_exponential(len(x)) / rate, np.inf)
        h = np.minimum(np.minimum(h, wait), left := stop - clock)

        drift += self._pole_moves(index, devices, clock + h / 2, drive) / devices.tau
        drift += noise * rng.standard_normal(len(x)) / np.sqrt(h + 1e-300)
        end, mass = self._flow(
            index, devices, memory, h, drift, memory.mass_rate * (x - y) - drive.shift.slope
        )
        last, variance = gap - direction * end, noise**2 * h
        met = touches(gap, last, variance, rng)
        met = met[watched[met]]
        share = meeting(gap[met], np.abs(last[met]), variance[met], rng)
        h[met] *= share
        end[met], last[met] = direction[met] * gap[met], 0
        # The mass has felt the air for that share of the step, on its way to the threshold.
        lag = pick(memory.mass_rate, met) * (x[met] - y[met] + end[met] / 2) - drive.shift.slope
        mass[met] = lag * h[met] / (1 + pick(memory.mass_rate, met) * h[met] / 2)
        self.x[index], self.y[index] = x + end, y + mass
        clock = np.where(h < left, clock + h, stop)
        if not self._forced:
            due = (last <= 0) & (is_instant | (h == wait)) & self._is_free(index, clock)
            self._switch(index[due], clock[due])
        return clock

    def _flow(
        self,
        index: Integers,
        devices: Population,
        memory: Memory,
        h: Floats,
        air: Floats,
        mass: Floats,
    ) -> tuple[Floats, Floats]:
        """(exp(A h) - 1)/A times the velocities, which is (p + q A) times them."""
        fast, slow = pick(self._fast, index), pick(self._slow, index)
        quick, late = -np.expm1(-fast * h) / fast, -np.expm1(-slow * h) / slow
        q, apart = (late - quick) / (fast - slow), mass - air
        p = quick + q * fast
        return p * air + q * (
            memory.air_rate * apart - air / devices.tau
        ), p * mass - q * memory.mass_rate * apart

    def _pole_moves(
        self, index: Integers, devices: Population, time: Floats, drive: Drive
    ) -> Column:
        moved = drive.poles(time, devices.tau, devices.exposure)[0]
        for gains, weight in self._gains:
            moved = moved + pick(weight, index) * (gains(time) - gains(np.zeros(1)))
        return moved

    def _is_free(self, index: Integers | slice, time: Floats | float) -> NDArray[np.bool_]:
        return np.asarray(self._free_at[index] <= time + _SAME_TIME * np.abs(time))

    def _switch(self, index: Integers, time: Floats | float, *, counts: bool = True) -> None:
        self.direction[index] *= -1
        change, memory = (
            self.direction[index] * pick(self.devices.on_direction, index),
            self.memory[index],
        )
        self._free_at[index] = np.add(time, np.where(change > 0, memory.lock_on, memory.lock_off))
        self._record(index, change, time, counts)

    def _burn_in(self, count: int) -> None:
        """Each for a time of its own, from a smooth law that is several cycles wide, so that their
        places in the cycle are even however slowly they mix."""
        d, m = self.devices, self.memory
        share = np.where(m.mass_rate > 0, m.mass_rate / (m.air_rate + m.mass_rate + 1e-300), 1.0)[
            ()
        ]
        tau, noise = d.tau / share, np.maximum(m.noise_on, m.noise_off)
        width = share * noise * np.sqrt(tau / 2)
        self.x, self.direction = draw_steady(
            replace(d, tau=tau, thermal_width=width), count, self._rng
        )
        self.y = self.x.copy()
        overshoots = [d.overshoot(side * d.on_direction) for side in (1, -1)]
        halves = [
            d.tau * np.log1p(2 * d.half_band / np.maximum(o, d.half_band)) for o in overshoots
        ]
        # A mass that holds the air back by more than that is one with it, so the draw is right.
        cycle = sum(halves) / np.maximum(share, 0.5) + m.lock_on + m.lock_off
        cycle = cycle + 1 / d.rate_on + 1 / d.rate_off
        lingers = np.minimum(*overshoots) < 2 * width + d.half_band
        lingers |= (2 * m.lock_on > halves[0]) & (2 * m.lock_off > halves[1])
        memory = np.where(lingers, tau, 0) + (m.mass_rate > 0) / (m.mass_rate + 1e-300)
        is_exact = (m.mass_rate + m.lock_on + m.lock_off == 0) & (m.noise_on == m.noise_off)
        clock = (
            -(_FORGOTTEN * memory + cycle * (1 + 1.5 * self._rng.random((4, count)).sum(axis=0)))
            * ~is_exact
        )
        self._check_work(-clock.min())
        index = np.arange(count)
        while (going := clock < 0).any():
            index, clock = index[going], clock[going]
            clock = self._step(index, clock, np.zeros(len(index)), Drive(0.0))
        self._switching_times[:], self.cycle_counts[:] = 0, 0

    def _check_work(self, duration: float) -> None:
        if duration > (step := np.min(self._longest)) * limits.TIME_STEPS:
            raise InputError(
                f"these devices take over {limits.TIME_STEPS:,} steps of {step:.2g} h; shorten the "
                "run, or raise mass_resistance_c_per_kw"
            )
