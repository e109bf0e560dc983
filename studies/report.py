"""What the studies share: the paper's model, a timer, and where a table and its figure go."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tclfem

OUT = Path("out/studies")


def paper_model(switching, kappa):
    return tclfem.Model(
        x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=kappa, switching=switching
    )


def least_times(calls: dict[str, Callable], seconds: float) -> dict[str, tuple[float, object]]:
    """Time the calls in turns, so that a busy machine slows them alike, for about `seconds`."""
    best, deadline = {}, time.process_time() + seconds
    while not best or time.process_time() < deadline:
        for name, call in calls.items():
            spent = time.process_time() + 0.2
            while time.process_time() < spent:
                started = time.process_time()
                answer = call()
                elapsed = time.process_time() - started
                best[name] = min(elapsed, best.get(name, (np.inf,))[0]), answer
    return best


def report(name, table, figure, shown=None):
    """Write NAME.csv and NAME.png, and print the pandas table, or the digest `shown` of it."""
    OUT.mkdir(parents=True, exist_ok=True)
    table.to_csv(OUT / f"{name}.csv", index=False)
    figure.savefig(OUT / f"{name}.png")
    shown = table if shown is None else shown
    print(shown.to_string(index=False, float_format="{:.3g}".format, na_rep=""))
    print(f"Wrote {OUT / name}.csv and .png")
