"""How a result shows itself in a terminal and in a notebook."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from tclfem.model.arrays import freeze_arrays

if TYPE_CHECKING:
    import pandas as pd


class Result(ABC):
    """Base of the frozen result dataclasses, which are declared with `repr=False`."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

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
