"""How do errors fall with the cell width h and the degree p, for hard, soft and noiseless?"""

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem.plot.style import panels

MODELS = {
    "hard, κ = 0.1": paper_model(tclfem.Hard(), 0.1),
    "soft, r = 2, κ = 0.1": paper_model(tclfem.Soft(2), 0.1),
    "noiseless, r = 7": paper_model(tclfem.Soft(7), 0),
}
ERRORS = {
    "density": "L2 error of the density",
    "slowest_rate": "relative error of the slowest rate",
}


def rows():
    for name, model in MODELS.items():
        end = 5 if model.kappa else 2
        mesh = np.linspace(-end, end, 4 * end + 1)
        for degree in 1, 2, 3, 4:
            study = tclfem.converge_in_space(model, "h", levels=6, mesh=mesh, degree=degree)
            yield study.to_pandas().assign(model=name, refined="h", degree=degree)
        study = tclfem.converge_in_space(model, "degree", levels=14, mesh=mesh, degree=1)
        yield study.to_pandas().assign(model=name, refined="degree", h=0.5)


def draw(table):
    figure, axes = panels(2, 4, size=(12, 6), sharey="row", sharex="col")
    for (error, label), (*in_h, in_p) in zip(ERRORS.items(), (axes[:4], axes[4:]), strict=True):
        for panel, name, marker in zip(in_h, MODELS, "os^", strict=True):
            own = table[table.model == name]
            for degree, part in own[own.refined == "h"].groupby("degree"):
                panel.loglog(part.h, part[f"{error}_error"], ".-", label=f"p = {degree:.0f}")
            panel.set(title=name, xlabel="cell width h")
            panel.set_xticks([1 / 64, 1 / 16, 1 / 4], ["1/64", "1/16", "1/4"])
            panel.minorticks_off()
            part = own[own.refined == "degree"]
            in_p.semilogy(
                part.degree, part[f"{error}_error"], f"k{marker}-", ms=4, lw=0.8, label=name
            )
        in_h[0].set(ylabel=label, ylim=(1e-16, 1))
        in_p.set(title="h = 0.5", xlabel="degree p", xticks=range(2, 15, 2))
    for panel in axes[0], axes[3]:
        panel.legend(frameon=False, fontsize="small")
    for panel in axes[:4]:
        panel.set_xlabel("")
    for panel in axes[4:]:
        panel.set_title("")
    return figure


if __name__ == "__main__":
    table = pd.concat(rows())
    last_orders = table[table.refined == "h"].groupby(["model", "degree"], as_index=False).last()
    shown = ["model", "degree", "density_order", "cycle_flux_order", "slowest_rate_order"]
    report("convergence", table, draw(table), last_orders[shown])
