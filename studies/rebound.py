"""After a 30-minute curtailment, how do switching rate and diversity trade rebound for comfort?"""

import math

import numpy as np
from report import report

import tclfem
from tclfem.plot.style import REFERENCE, SERIES, panels

RATES_PER_H = [2, 4, 8, 16, 32, math.inf]
DIVERSITIES = [0, 0.25, 0.5]  # The homes' heat capacity is uniform within this share of its mean.
SHOWN_RATES = [4, math.inf]
TIMES = np.linspace(0, 5, 201)


def response(rate_per_h, diversity):
    switching = tclfem.Hard() if rate_per_h == math.inf else tclfem.Soft(rate=rate_per_h)
    fleet = tclfem.Device.preset(
        "air conditioner", noise_c_per_sqrt_h=0.3, count=10_000, switching=switching
    )
    if diversity:
        law = tclfem.Uniform(2 * (1 - diversity), 2 * (1 + diversity))
        fleet = tclfem.Fleet(fleet, {"capacitance_kwh_per_c": law})
    curtailment = tclfem.ForceOff(at=0.5, until=1)
    return tclfem.demand_response(fleet, TIMES, [curtailment], ambient=32, tol=2e-3)


def figures(rate_per_h, diversity):
    result = response(rate_per_h, diversity)
    return result.figures() | {"total_degree_hours": result.transient.discomfort[-1]}


def label(rate_per_h):
    return "hard" if rate_per_h == math.inf else f"{rate_per_h}/h"


def draw(table):
    figure, (course, trade, settling) = panels(1, 3, size=(12.5, 4.2))
    peaks_mw, discomforts = table["rebound_peak_kw"] / 1000, table["total_degree_hours"]
    for column, (diversity, colour) in enumerate(zip(DIVERSITIES, SERIES, strict=False)):
        name = f"heat capacity ±{diversity:.0%}" if diversity else "identical homes"
        trade.plot(discomforts[:, column], peaks_mw[:, column], "o-", color=colour, label=name)
        settling.plot(table["settling_time_h"][:, column], "o-", color=colour)
        if diversity in (DIVERSITIES[0], DIVERSITIES[-1]):
            for rate, style in zip(SHOWN_RATES, ("--", "-"), strict=True):
                course.plot(
                    TIMES, response(rate, diversity).transient.power_kw / 1000, style, c=colour
                )
    for rate, style in zip(SHOWN_RATES, ("--", "-"), strict=True):
        course.plot([], [], style, color=REFERENCE, label=label(rate))
    course.legend(title="switching", frameon=False)
    course.set(xlim=(0, 4), xlabel="time, h", ylabel="power, MW", title="Held off from 0.5 to 1 h")
    for rate, x, y in zip(RATES_PER_H, discomforts[:, -1], peaks_mw[:, 0], strict=True):
        trade.annotate(label(rate), (x, y), xytext=(7, 2), textcoords="offset points")
    trade.set_xscale("log")
    trade.set_xticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
    trade.minorticks_off()
    trade.margins(0.12)
    trade.set(xlabel="outside the band over 5 h, °C h per home", ylabel="rebound peak, MW")
    trade.set_title("Slower switching buys a lower peak")
    settling.set_xticks(range(len(RATES_PER_H)), map(label, RATES_PER_H))
    settling.set(xlabel="switching rate", ylabel="time to settle within 5%, h", ylim=(0, None))
    settling.set_title("Diversity ends the ringing")
    figure.legend(
        *trade.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


if __name__ == "__main__":
    table = tclfem.sweep(figures, {"rate_per_h": RATES_PER_H, "diversity": DIVERSITIES})
    if table.failures:
        raise SystemExit(f"some points failed: {table.failures}")
    rows = table.to_pandas()
    shown = rows[[*table.axes, "settling_time_h", "discomfort_degree_hours", "total_degree_hours"]]
    report("rebound", rows, draw(table), shown.assign(peak_mw=rows.rebound_peak_kw / 1000))
