"""How does each time scheme's error fall with the step, from smooth data and from a point mass?"""

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem.plot.style import panels

MODEL = paper_model(tclfem.Hard(), 0.1)
STARTS = {
    "Gaussian": tclfem.Initial(on=tclfem.Gaussian(mean=0, std=0.2)),
    "point mass": tclfem.Initial(on=tclfem.PointMass(at=0)),
}
LEVELS = {"crank-nicolson": 10, "radau": 6}
TIMES = np.arange(1, 6)


def rows():
    for start, initial in STARTS.items():
        for scheme, levels in LEVELS.items():
            study = tclfem.converge_in_time(
                MODEL, TIMES, levels=levels, scheme=scheme, dt=0.5, initial=initial
            )
            yield study.to_pandas().assign(start=start, scheme=scheme)


def draw(table):
    figure, axes = panels(1, 2, size=(8.5, 3.6), sharey=True)
    for panel, start in zip(axes, STARTS, strict=True):
        for scheme, part in table[table.start == start].groupby("scheme"):
            panel.loglog(part.dt, part.on_fraction_error, "o-", label=scheme)
        panel.set(title=f"From a {start}", xlabel="step dt, in τ")
    axes[0].set_ylabel("largest error of the on-fraction")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    table = pd.concat(rows())
    report("time_schemes", table, draw(table))
