"""How fast does soft switching tend to hard as its rate grows, and noise to none as it fades?"""

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem import Hard, Soft
from tclfem.plot.style import panels

RATES, NOISES = np.logspace(1, 6, 6), np.logspace(-1, -6, 6)
# The parameter, its values, the model at each, and the limit.
PATHS = {
    "soft to hard, κ = 0.1": ("rate", RATES, lambda r: (Soft(r), 0.1), (Hard(), 0.1)),
    "soft to hard, κ = 0": ("rate", RATES, lambda r: (Soft(r), 0), (Hard(), 0)),
    "soft, r = 2": ("kappa", NOISES, lambda kappa: (Soft(2), kappa), (Soft(2), 0)),
    "hard": ("kappa", NOISES, lambda kappa: (Hard(), kappa), (Hard(), 0)),
}


def figures(method, model, **keywords):
    flux = method.steady_state(model, **keywords).cycle_flux
    return np.array([flux, method.spectrum(model, 3, **keywords).rates[1]])


def rows():
    for name, (parameter, values, path, limit) in PATHS.items():
        found = [figures(tclfem, paper_model(*path(value)), tol=1e-8) for value in values]
        gaps = np.abs(found / figures(tclfem.exact, paper_model(*limit)) - 1)
        slopes = np.diff(np.log(gaps), axis=0, prepend=np.nan) / np.log(values[1] / values[0])
        table = pd.DataFrame({"path": name, "parameter": parameter, "value": values})
        table[["flux_gap", "rate_gap", "flux_slope", "rate_slope"]] = np.hstack([gaps, slopes])
        yield table


def draw(table):
    figure, axes = panels(1, 2, size=(9.5, 3.8), sharey=True)
    for panel, parameter in zip(axes, ("rate", "kappa"), strict=True):
        for name, part in table[table.parameter == parameter].groupby("path"):
            (line,) = panel.loglog(part.value, part.flux_gap, ".-", label=f"{name}: flux")
            panel.loglog(
                part.value,
                part.rate_gap,
                "o--",
                c=line.get_c(),
                mfc="none",
                ms=8,
                label=f"{name}: slowest rate",
            )
        panel.legend(frameon=False, fontsize="small")
    axes[0].set(
        title="Infinite rate", xlabel="switching rate r τ", ylabel="relative gap to the limit"
    )
    axes[1].set(title="Zero noise", xlabel="noise κ")
    return figure


if __name__ == "__main__":
    table = pd.concat(rows())
    report("limits", table, draw(table), table.groupby("path", as_index=False).last())
