"""Does an equation of your own converge as theory says, and a time scheme of your own?

The densities below are made to solve a process with a nonlinear drift, a smooth switching rate and
an added loss, by the source that they leave over. Only public names are used.
"""

import numpy as np
import pandas as pd
from report import report
from scipy.sparse.linalg import spsolve
from skfem import BilinearForm

import tclfem

KAPPA, END, PI = 0.1, 0.5, np.pi
SPEEDS = {"a": 1.0, "b": -0.5}  # The drifts are speed · sin πx, so nothing flows through a wall.
WAVES = {"a": 1, "b": 2}


def rate(x):
    return 1 + x**2


def loss(x):
    return 2 + np.cos(3 * x)


PROCESS = tclfem.Process(
    {name: tclfem.State(lambda x, s=s: s * np.sin(PI * x), KAPPA) for name, s in SPEEDS.items()},
    [tclfem.Switch("a", "b", rate=rate), tclfem.Switch("b", "a", rate=1.0)],
    extent=(0, 1),
)


def exact(state, x, t):
    return 1 + np.cos(t) * np.cos(WAVES[state] * PI * x)


def source(state, x, t):
    """dP/dt, less all that the process and the loss of state a account for."""
    k, speed = WAVES[state] * PI, SPEEDS[state]
    change, slope = -np.sin(t) * np.cos(k * x), -k * np.cos(t) * np.sin(k * x)
    diffusion = -KAPPA * k**2 * np.cos(t) * np.cos(k * x)
    drift = -speed * (PI * np.cos(PI * x) * exact(state, x, t) + np.sin(PI * x) * slope)
    a_to_b = rate(x) * exact("a", x, t) - exact("b", x, t)
    gain = a_to_b if state == "b" else -a_to_b - loss(x) * exact("a", x, t)
    return change - diffusion - drift - gain


class Sdirk:
    """Alexander's L-stable diagonally implicit Runge-Kutta method of two stages."""

    order = 2

    def step(self, system, state, time, dt):
        gamma, mass = 1 - np.sqrt(0.5), system.mass

        def stage(known, t):
            matrix = mass + gamma * dt * system.stiffness_at(t)
            return spsolve(matrix, mass @ known + gamma * dt * system.load(t))

        first = stage(state, time + gamma * dt)
        return stage(state + (1 - gamma) / gamma * (first - state), time + dt)


def error(cells, degree, scheme, dt):
    """The L2 error of both densities at the end."""
    system = tclfem.discretize(PROCESS, np.linspace(0, 1, cells + 1), degree, upwind=False)
    system = system.with_form(BilinearForm(lambda p, v, w: loss(w.x[0]) * p * v), "a")
    for state in SPEEDS:
        system = system.with_source(lambda x, t, state=state: source(state, x, t), state)
    start = system.project(a=lambda x: exact("a", x, 0), b=lambda x: exact("b", x, 0))
    final = tclfem.evolve(system, [END], initial=start, scheme=scheme, dt=dt).final
    points, weights = np.polynomial.legendre.leggauss(degree + 3)
    x = (np.arange(cells)[:, None] + (points + 1) / 2) / cells
    squares = sum((final[state](x) - exact(state, x, END)) ** 2 for state in SPEEDS)
    return np.sqrt((squares @ weights).sum() / (2 * cells))


def series(name, expected, sizes, errors):
    orders = np.diff(np.log(errors), prepend=np.nan) / np.diff(np.log(sizes), prepend=np.nan)
    return pd.DataFrame(
        {"series": name, "size": sizes, "error": errors, "order": orders, "expected": expected}
    )


def measure():
    counts = np.array([8, 16, 32, 64])
    parts = [
        series(f"h, p = {p}", p + 1, 1 / counts, [error(n, p, "radau", 0.05) for n in counts])
        for p in (1, 2, 3, 4)
    ]
    errors = [error(8, 10, Sdirk(), END / n) for n in counts]
    return pd.concat([*parts, series("dt, SDIRK", Sdirk.order, END / counts, errors)])


def draw(table):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 4.4), dpi=130, layout="constrained")
    panel = figure.subplots()
    for name, part in table.groupby("series", sort=False):
        label = f"{name}: order {part.order.iloc[-1]:.2f}"
        panel.loglog(part["size"], part.error, "o-" if name[0] == "h" else "ks--", label=label)
    panel.set(xlabel="cell width h, or time step dt", ylabel="L2 error of the densities")
    figure.legend(loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    table = measure()
    report("manufactured", table, draw(table))
