"""Figures over temperature: steady densities, modes, and a run's densities through time."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import NonUniformImage
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.exact.one_device.results import Propagator
from tclfem.exact.results import ExactSteadyState
from tclfem.io.sampling import Samples, sample, sample_surface
from tclfem.model.arrays import Floats
from tclfem.model.parameters import STATES, Model
from tclfem.plot import style
from tclfem.plot.labels import Units, units_of
from tclfem.results.records import Spectrum, SteadyState, Transient

_MOST_MODES = 6


def states(result: SteadyState | ExactSteadyState | Propagator, units: Units) -> Figure:
    columns = {name: np.asarray(column) for name, column in result.columns().items()}
    if "temperature" not in columns:
        raise InputError("this model's densities have no closed form; draw steady_state(model)")
    x, model, marks = columns["temperature"], result.model, []
    figure, (panel,) = style.panels()
    for name in STATES:
        panel.plot(x, columns[name], color=style.COLOURS[name], label=name)
    if isinstance(result, Propagator):
        label = f"point mass of {result.atom_mass:.3g}"
        panel.axvline(result.atom_at, color=style.COLOURS[result.atom_state], ls=":", label=label)
        marks.append(result.atom_at)
    _band(panel, model)
    panel.axhline(0, color=style.INK, linewidth=0.5)
    panel.set_xlim(occupied(x, columns["on"] + columns["off"], model, marks))
    panel.set_xlabel(f"temperature ({units.temperature})")
    panel.set_ylabel(f"density ({units.per_temperature})")
    _ceiling(panel, x, np.maximum(columns["on"], columns["off"]))
    style.legend(panel)
    return figure


def modes(spectrum: Spectrum, *, device: bool = False) -> Figure:
    """The slowest right modes, one of each conjugate pair. `device` labels the axes in °C and h."""
    units = units_of(spectrum, device)
    shown = np.flatnonzero(spectrum.rates.imag >= 0)[:_MOST_MODES]
    x, *states = sample([spectrum.right[index] for index in shown])
    across = min(len(shown), 2)
    down = -(-len(shown) // across)
    figure, panels = style.panels(down, across, size=(9, 1.2 + 2.3 * down))
    for row, (panel, rate) in enumerate(zip(panels, spectrum.rates[shown], strict=False)):
        for name, values in zip(STATES, states, strict=True):
            colour = style.COLOURS[name]
            panel.plot(x, values[row].real, color=colour, label=f"{name}, real part")
            if rate.imag:
                panel.plot(x, values[row].imag, "--", color=colour, label=f"{name}, imaginary part")
        size = np.maximum(*(np.abs(values[row]) for values in states))
        _band(panel, spectrum.model)
        _ceiling(panel, x, size, signed=bool(rate))
        panel.set_xlim(occupied(x, size, spectrum.model))
        text = f"{rate.real:.5g}" + f" + {rate.imag:.5g}i" * bool(rate.imag)
        panel.set_title(f"λ = {text} ({units.per_time})", fontsize="medium")
    for panel in panels[len(shown) :]:
        panel.set_axis_off()
    figure.supxlabel(f"temperature ({units.temperature})", fontsize="medium")
    figure.supylabel(f"mode ({units.per_temperature})", fontsize="medium")
    fullest = max(panels, key=lambda panel: len(panel.lines)).get_legend_handles_labels()
    figure.legend(*fullest, loc="outside upper center", ncols=5, frameon=False)
    return figure


def surface(transient: Transient) -> Figure:
    """Both densities over time and temperature, of a run that kept them."""
    units, samples = units_of(transient), sample_surface(transient)
    top = usual_peak(samples)
    atoms = {name: _atoms(transient, name) for name in STATES}
    marks = np.concatenate([points[:, 1] for points in atoms.values()])
    span = occupied(samples.x, (samples.on + samples.off)[1:], transient.model, marks)
    ends, pixels = (transient.time[0], transient.time[-1]), np.linspace(*span, 600)
    figure, panels = style.panels(2, sharex=True, sharey=True)
    for panel, name, values in zip(panels, STATES, samples[1:], strict=True):
        look = {"cmap": style.SHADES[name], "norm": PowerNorm(0.7, 0, top)}
        picture = NonUniformImage(panel, interpolation="bilinear", extent=(*ends, *span), **look)
        rows = [np.interp(pixels, samples.x, frame, left=0, right=0) for frame in values]
        picture.set_data(transient.time, pixels, np.transpose(rows))
        panel.add_image(picture)
        label = f"density {name} ({units.per_temperature})"
        figure.colorbar(picture, label=label, extend="max" if values.max() > top else "neither")
        if model := transient.model:
            for threshold, text in ((model.x_down, "band"), (model.x_up, None)):
                panel.axhline(threshold, color=style.INK, linestyle=":", linewidth=1, label=text)
        if len(marks):
            panel.plot(*atoms[name].T, ".", color=style.COLOURS[name], label="point mass")
        panel.grid(visible=False)
        panel.set(ylabel=f"temperature ({units.temperature})", xlim=ends, ylim=span)
    style.legend(panels[0])
    panels[-1].set_xlabel(f"time ({units.time})")
    return figure


def _atoms(transient: Transient, state: str) -> Floats:
    """(time, temperature) of each point mass in `state`."""
    frames = zip(transient.time, transient.densities, strict=True)
    points = [(time, at) for time, pair in frames for at, _ in getattr(pair, state).atoms]
    return np.reshape(points, (-1, 2))


def occupied(
    x: Floats, density: ArrayLike, model: Model | None, marks: Iterable[float] = ()
) -> tuple[float, float]:
    """The range worth showing: the band, `marks`, and all but 1e-4 of the mass at any time."""
    masses = np.cumsum(np.nan_to_num(np.abs(np.atleast_2d(density)), posinf=0) * _widths(x), axis=1)
    inside = ((masses > 1e-4 * masses[:, -1:]) & (masses < (1 - 1e-4) * masses[:, -1:])).any(axis=0)
    ends = [*x[inside], *marks, *((model.x_down, model.x_up) if model else ())] or list(x)
    margin = 0.06 * (max(ends) - min(ends))
    return float(min(ends) - margin), float(max(ends) + margin)


def usual_peak(samples: Samples) -> float:
    """The top of a scale for densities, which a few frames near a point mass must not set."""
    peaks = [_bulk_peak(samples.x, frame) for frame in np.maximum(samples.on, samples.off)]
    return float(min(np.quantile(peaks, 0.95), 2 * np.median(peaks)) or max(peaks) or 1.0)


def _bulk_peak(x: Floats, size: Floats) -> float:
    """The largest value, unless that is a thin spike, as at a pole without noise."""
    finite = np.isfinite(size)
    order = np.argsort(size[finite])
    sizes, widths = size[finite][order], _widths(x)[finite][order]
    widths = np.cumsum(widths * (sizes > 0))
    return float(min(sizes[-1], 3 * sizes[np.searchsorted(widths, 0.995 * widths[-1])]))


def _widths(x: Floats) -> Floats:
    return np.gradient(x) if len(x) > 1 else np.ones(1)


def _ceiling(panel: Axes, x: Floats, size: Floats, signed: bool = False) -> None:
    if (top := _bulk_peak(x, size)) < size.max():
        panel.set_ylim(-top if signed else -0.03 * top, top)


def _band(panel: Axes, model: Model) -> None:
    panel.axvspan(model.x_down, model.x_up, color=style.BAND, zorder=0, label="band")
