import io

import numpy as np
import pytest

from tclfem import Sweep, plot


def drawn(axes, names=("peak_kw", "peak_kw_error")):
    size = np.prod([len(values) for values in axes.values()])
    figures = dict.fromkeys(names, np.arange(size, dtype=float))
    figure = plot.figure(Sweep(axes=axes, figures=figures, failures={}), device=True)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def test_curves_run_along_the_longest_numeric_key():
    figure = drawn({"rate": (100, 1, 10), "kind": ("$a", "_b")})
    (panel,) = figure.axes
    assert [line.get_xydata().tolist() for line in panel.lines] == [
        [[1, 2], [10, 4], [100, 0]],
        [[1, 3], [10, 5], [100, 1]],
    ]
    assert (panel.get_xscale(), panel.get_ylabel()) == ("log", "peak (kW)")
    assert len(figure.legends[0].texts) == 2


def test_errors_are_bars_on_few_points_and_a_band_on_many():
    (bars,) = drawn({"rate": (3, 1, 2)}).axes[0].collections
    ends = [[[1, 0], [1, 2]], [[2, 0], [2, 4]], [[3, 0], [3, 0]]]
    assert [bar.tolist() for bar in bars.get_segments()] == ends
    (band,) = drawn({"rate": tuple(range(50))}).axes[0].collections
    corners = {tuple(corner) for corner in band.get_paths()[0].vertices}
    assert corners == {(x, y) for x in range(50) for y in (0, 2 * x)}
    assert not drawn({"rate": (1, 2)}, ["mine"]).axes[0].collections


def test_the_figures_of_a_job_have_units():
    figure = drawn({"events.0.until": (2, 3)}, ("cycle_flux", "on_fraction", "mine"))
    labels = ["cycle flux (1/h)", "on fraction (share of the devices)", "mine"]
    assert [panel.get_ylabel() for panel in figure.axes] == labels
    assert figure.axes[0].get_xlabel() == "events.0.until (h)"


@pytest.mark.parametrize("names", [(), ("a", "b", "c", "d", "e")])
def test_a_panel_for_each_figure_even_without_numeric_keys(names):
    figure = drawn({"law": ([1, 2], {"normal": 1})}, names)
    assert sum(panel.axison for panel in figure.axes) == len(names)
