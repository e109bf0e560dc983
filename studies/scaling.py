"""Do time and memory grow linearly in the unknowns and in the output times?

Time is the mean CPU time of two seconds' runs. The kernel's part, which hands out fresh memory, is
given apart. Memory is the peak that a traced run allocates. Each row's ratios are to the row before
it, which is ten times smaller. `--quick` leaves out the largest sizes.
"""

import os
import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem.plot.style import REFERENCE, panels

MODEL = paper_model(tclfem.Soft(2), 0.01)
START = tclfem.Initial(on=tclfem.Gaussian(mean=0, std=0.2))
DEGREE = 4


def system(unknowns):
    cells = unknowns // (2 * DEGREE)
    mesh = np.concatenate([np.linspace(x, x + 2, cells // 3, endpoint=False) for x in (-3, -1, 1)])
    return tclfem.discretize(MODEL, mesh, DEGREE)


def steady(unknowns):
    tclfem.steady_state(system(unknowns))


def transient(unknowns):
    tclfem.evolve(system(unknowns), [1], initial=START, scheme="crank-nicolson", dt=0.05)


def outputs(count, keep_densities):
    times = np.linspace(0, count / 10, count + 1)
    tclfem.evolve(MODEL, times, initial=START, keep_densities=keep_densities)


JOBS = {
    "steady state": ("unknowns", steady, [10**4, 10**5, 10**6]),
    "20 steps": ("unknowns", transient, [10**4, 10**5, 10**6]),
    "densities dropped": (
        "output times",
        partial(outputs, keep_densities=False),
        [10**3, 10**4, 10**5],
    ),
    "densities kept": (
        "output times",
        partial(outputs, keep_densities=True),
        [10**3, 10**4, 10**5],
    ),
}


def measure(job, size):
    start, runs = os.times(), 0
    while (now := os.times()).user < start.user + 2:
        job(size)
        runs += 1
    seconds, kernel = (now.user - start.user) / runs, (now.system - start.system) / runs
    tracemalloc.start()
    job(size)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {"size": size, "seconds": seconds, "kernel_seconds": kernel, "megabytes": peak / 1e6}


def rows(quick):
    for name, (grows, job, sizes) in JOBS.items():
        job(sizes[0])  # Imports are not measured.
        table = pd.DataFrame(measure(job, size) for size in sizes[: -1 if quick else None])
        costs = table[["seconds", "megabytes"]]
        table[["time_ratio", "memory_ratio"]] = costs / costs.shift()
        yield table.assign(job=name, grows=grows)


def draw(table):
    figure, axes = panels(2, 2, size=(8.5, 6), sharex="col")
    for column, (grows, jobs) in enumerate(table.groupby("grows", sort=False)):
        for panel, cost in zip(axes[column::2], ("seconds", "megabytes"), strict=True):
            for name, part in jobs.groupby("job"):
                panel.loglog(part["size"], part[cost], "o-", label=name)
            sizes = np.unique(jobs["size"])
            linear = 2 * jobs[cost].max() * sizes / sizes[-1]
            panel.loglog(sizes, linear, ":", c=REFERENCE, label="slope 1")
        axes[column].legend(frameon=False)
        axes[column + 2].set_xlabel(grows)
    axes[0].set_ylabel("user CPU time, s")
    axes[2].set_ylabel("peak memory, MB")
    return figure


if __name__ == "__main__":
    table = pd.concat(rows("--quick" in sys.argv))
    report("scaling", table, draw(table))
