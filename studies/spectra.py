"""Are the computed rates the exact ones, with none missing, and are their estimates true?"""

import numpy as np
import pandas as pd
from report import paper_model, report

import tclfem
from tclfem.plot.style import INK, REFERENCE, SERIES, panels

COUNT, TOL = 21, 1e-9
MODELS = {
    "hard, κ = 0.1": paper_model(tclfem.Hard(), 0.1),
    "confined, κ = 1": paper_model(tclfem.Confined(), 1),
    "soft, r = 2, κ = 0.01": paper_model(tclfem.Soft(2), 0.01),
    "noiseless, r = 2": paper_model(tclfem.Soft(2), 0),
}


def rows():
    for name, model in MODELS.items():
        computed = tclfem.spectrum(model, COUNT, tol=TOL)
        exact = tclfem.exact.spectrum(model, COUNT).rates
        yield (
            computed.to_pandas()
            .rename(columns={"error": "estimate"})
            .assign(
                model=name,
                unknowns=computed.unknowns,
                exact_re=exact.real,
                exact_im=exact.imag,
                error=np.abs(computed.rates - exact) / np.abs(np.where(exact == 0, 1, exact)),
            )
        )


def draw(table):
    figure, axes = panels(2, 4, size=(12, 6))
    for plane, errors, name in zip(axes, axes[4:], MODELS, strict=False):
        part = table[table.model == name]
        plane.plot(part.exact_re, part.exact_im, "o", c=REFERENCE, mfc="none", ms=8, label="exact")
        plane.plot(part.re, part.im, ".", c=INK, label="computed")
        plane.set(title=name, xlabel="Re λ τ")
        part = part[part.im >= 0][1:]
        errors.semilogy(part.re, part.estimate, "v", c=SERIES[1], label="estimate")
        errors.semilogy(part.re, part.error, "o", c=SERIES[0], label="against exact")
        errors.set(xlabel="Re λ τ", xlim=plane.get_xlim(), ylim=(1e-16, 1e-8))
    for panel, label in (axes[0], "Im λ τ"), (axes[4], "relative error"):
        panel.set_ylabel(label)
        panel.legend(frameon=False)
    return figure


if __name__ == "__main__":
    table = pd.concat(rows())
    worst = table.groupby("model", as_index=False)[["unknowns", "error", "estimate"]].max()
    report("spectra", table, draw(table), worst)
