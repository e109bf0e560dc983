"""How a result shows itself in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from tclfem.model.arrays import Complexes, freeze_arrays

if TYPE_CHECKING:
    import pandas as pd

_RATES_SHOWN = 8


class Result(ABC):
    """Base of the frozen result dataclasses, which are declared with `repr=False`."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze_arrays(self)  # Pickling makes arrays writable again.

    @abstractmethod
    def summary(self) -> dict[str, str]:
        """The headline figures as text, by label."""

    @abstractmethod
    def columns(self) -> dict[str, ArrayLike]:
        """The result as equally long columns, by name."""

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def __repr__(self) -> str:
        rows = self.summary()
        width = max(map(len, rows))
        lines = (f"  {label:{width}}  {text}" for label, text in rows.items())
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>"
            for label, text in self.summary().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def steady_rows(
    on_fraction: float, cycle_flux: float, outside_band: float, power_kw: float | None
) -> dict[str, str]:
    """The rows with which every steady state's summary opens."""
    rows = {
        "on fraction": f"{on_fraction:.10g}",
        "cycle flux": f"{cycle_flux:.10g}",
        "outside band": f"{outside_band:.6g}",
    }
    return rows if power_kw is None else rows | {"power": f"{power_kw:,.7g} kW"}


def rate_rows(rates: Complexes) -> dict[str, str]:
    """A row for each of the first few real rates or conjugate pairs."""
    shown = rates[rates.imag >= 0]
    rows = {
        f"rate {index}": f"{rate.real:.10g}" + f" ± {rate.imag:.10g}i" * bool(rate.imag)
        for index, rate in enumerate(shown[:_RATES_SHOWN])
    }
    return rows if len(shown) <= _RATES_SHOWN else rows | {"…": f"{len(rates)} rates in all"}
