"""Seeded random problems across the whole range in which `tol` is promised."""

from dataclasses import dataclass

import numpy as np

import tclfem


@dataclass(frozen=True)
class Problem:
    model: tclfem.Model
    tol: float
    count: int
    initial: tclfem.Initial
    times: np.ndarray


def draw(seed: int) -> Problem:
    """Scales are log-uniform: kappa tau from 1e-6 to 10 widths² or zero, rate tau from 1e-3 to 1e5,
    poles from 0.01 to 100 widths outside the band or (one in eight, with noise) inside it, 2 to 40
    rates and tol from 1e-9 to 1e-3. Runs last one to four cycles, and most start rough."""
    rng = np.random.default_rng(seed)

    def scale(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    width, tau, x_down = scale(0.3, 3), scale(0.3, 30), rng.uniform(-5, 25)
    rule = rng.choice(["soft", "hard", "confined"], p=[0.6, 0.3, 0.1])
    noise = 0.0 if rng.random() < 0.2 else scale(1e-6, 10)
    below, above = (
        -rng.uniform(0, 0.5) if noise and rng.random() < 1 / 8 else scale(0.01, 100) for _ in "12"
    )
    rate_on = scale(1e-3, 1e5) / tau
    rate_off = rate_on if rng.random() < 0.5 else scale(1e-3, 1e5) / tau
    soft = tclfem.Soft(rate_on=rate_on, rate_off=rate_off)
    model = tclfem.Model(
        x_minus=x_down - below * width,
        x_down=x_down,
        x_up=x_down + width,
        x_plus=x_down + (1 + above) * width,
        tau=tau,
        kappa=noise * width**2 / tau,
        switching={"soft": soft, "hard": tclfem.Hard(), "confined": tclfem.Confined()}[rule],
        mode="cooling" if rng.random() < 0.5 else "heating",
    )

    def part(weight: float):
        at, size = x_down + width * rng.uniform(-0.1, 1.1), width * scale(0.02, 0.3)
        return [
            tclfem.Gaussian(weight=weight, mean=at, std=size),
            tclfem.Tabulated([at - size, at + size], [1, 1], weight=weight),
            tclfem.PointMass(weight=weight, at=at),
        ][rng.integers(3)]

    weight = rng.random()
    initial = tclfem.Initial(on=part(weight), off=part(1 - weight))
    crossings = sum(np.log1p(1 / max(gap, noise**0.5)) for gap in (below, above))
    times = np.linspace(0, tau * crossings * rng.uniform(1, 4), 21)
    return Problem(model, scale(1e-9, 1e-3), round(scale(2, 40)), initial, times)
