"""Where devices switch, as every figure over temperature shows it."""

from matplotlib.axes import Axes

from tclfem.model.parameters import Model
from tclfem.model.process import Process
from tclfem.plot import style


def thresholds(model: Model | Process | None) -> tuple[float, ...]:
    if isinstance(model, Model):
        return model.x_down, model.x_up
    return model.thresholds if model else ()


def mark_band(panel: Axes, model: Model | Process | None, upright: bool = True) -> None:
    """Shade the band, and dot the thresholds that are not its ends."""
    span, line = (panel.axvspan, panel.axvline) if upright else (panel.axhspan, panel.axhline)
    others = thresholds(model)
    if len(others) > 1:
        span(others[0], others[-1], color=style.BAND, zorder=0, label="band")
        others = others[1:-1]
    for index, x in enumerate(others):
        line(x, color=style.REFERENCE, ls=":", linewidth=1, label=None if index else "threshold")
