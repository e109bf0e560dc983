"""How many unknowns does grading save, against a uniform mesh of the same degree?"""

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem.plot.style import panels

DEGREE, TARGET = 4, 1e-8
MODELS = {
    "soft, r = 2, κ = 0.01": paper_model(tclfem.Soft(2), 0.01),
    "soft, r = 10,000, κ = 0.1": paper_model(tclfem.Soft(1e4), 0.1),
    "air conditioner, r = 8/h": tclfem.Device.preset(
        "air conditioner", noise_c_per_sqrt_h=0.1, switching=tclfem.Soft(8)
    ).model(32),
}


def meshes(model):
    """Both kinds cover the same span, so that only the grading differs."""
    graded = tclfem.graded_mesh(model)
    low, high = (graded[[0, -1]] - model.x_down) / model.band_width
    steps = np.arange(np.floor(2 * low), np.ceil(2 * high) + 1) / 2
    return {"graded": graded, "uniform": model.x_down + model.band_width * steps}


def rows():
    for name, model in MODELS.items():
        flux = tclfem.exact.steady_state(model).cycle_flux
        for kind, mesh in meshes(model).items():
            for refine in range(12):
                system = tclfem.discretize(model, mesh, DEGREE, refine=refine)
                error = abs(tclfem.steady_state(system).cycle_flux / flux - 1)
                yield {"model": name, "mesh": kind, "unknowns": system.unknowns, "error": error}
                if error < TARGET / 100:
                    break


def draw(table):
    figure, axes = panels(1, 3, size=(11, 3.6), sharey=True)
    for panel, name in zip(axes, MODELS, strict=True):
        for kind, part in table[table.model == name].groupby("mesh"):
            panel.loglog(part.unknowns, part.error, "o-", label=kind)
        panel.set(title=name, xlabel=f"unknowns, at degree {DEGREE}", xlim=(25, 3e4))
    axes[0].set_ylabel("relative error of the cycle flux")
    axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    table = pd.DataFrame(rows())
    enough = table[table.error < TARGET].groupby(["model", "mesh"], as_index=False).first()
    report("grading", table, draw(table), enough)
