"""What the studies share: the paper's model, and where a table and its figure go."""

from pathlib import Path

import tclfem

OUT = Path("out/studies")


def paper_model(switching, kappa):
    return tclfem.Model(
        x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=kappa, switching=switching
    )


def report(name, table, figure, shown=None):
    """Write NAME.csv and NAME.png, and print the pandas table, or the digest `shown` of it."""
    OUT.mkdir(parents=True, exist_ok=True)
    table.to_csv(OUT / f"{name}.csv", index=False)
    figure.savefig(OUT / f"{name}.png")
    shown = table if shown is None else shown
    print(shown.to_string(index=False, float_format="{:.3g}".format, na_rep=""))
    print(f"Wrote {OUT / name}.csv and .png")
