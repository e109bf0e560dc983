"""The README's figure: 10,000 air conditioners are held off for half an hour, and recover."""

import numpy as np
from report import OUT

import tclfem
from tclfem.plot.style import COLOURS, INK, REFERENCE, SERIES, SHADES, panels

TIMES = np.linspace(0, 3, 601)
CURTAILED = {"events": [tclfem.ForceOff(at=0.5, until=1)], "ambient": 32}


def homes(switching):
    return tclfem.Device.preset(
        "air conditioner", noise_c_per_sqrt_h=0.3, count=10_000, switching=switching
    )


def draw_density(panel, run, state):
    x = np.linspace(21.9, 24.5, 400)
    density = np.array([getattr(both, state)(x) for both in run.densities])
    extent = TIMES[0], TIMES[-1], x[0], x[-1]
    image = panel.imshow(
        density.T, SHADES[state], vmin=0, vmax=3, extent=extent, origin="lower", aspect="auto"
    )
    for threshold in run.model.x_down, run.model.x_up:
        panel.axhline(threshold, color=INK, linestyle=":", linewidth=0.8)
    panel.text(
        0.98,
        0.93,
        f"homes that are {state}",
        color=COLOURS[state],
        ha="right",
        va="top",
        transform=panel.transAxes,
    )
    panel.figure.colorbar(image, label="share per °C", aspect=10, pad=0.02)
    panel.set_ylabel("indoors, °C")
    panel.grid(False)


def draw_power(panel, run):
    soft = tclfem.evolve(homes(tclfem.Soft(rate=4)), TIMES, **CURTAILED)
    sample = tclfem.simulate(homes(tclfem.Hard()), TIMES[::12], **CURTAILED)
    panel.plot(TIMES, run.power_kw / 1000, color=INK, label="hard switching")
    panel.plot(
        sample.time,
        sample.power_kw / 1000,
        "o",
        color=REFERENCE,
        ms=3.5,
        zorder=1,
        label="the same, simulated",
    )
    panel.plot(TIMES, soft.power_kw / 1000, color=SERIES[0], label="soft switching, 4 per hour")
    panel.legend(loc="upper right", borderaxespad=0, edgecolor="white", framealpha=1)
    panel.set(xlabel="time, h", ylabel="power, MW", xlim=TIMES[[0, -1]])


if __name__ == "__main__":
    run = tclfem.evolve(homes(tclfem.Hard()), TIMES, keep_densities=True, **CURTAILED)
    figure, (on, power, off, spare) = panels(2, 2, size=(11, 3.3), sharex=True)
    spare.remove()
    power.set_subplotspec(power.get_gridspec()[:, 1])
    power.tick_params(labelbottom=True)
    draw_density(on, run, "on")
    draw_density(off, run, "off")
    off.set_xlabel("time, h")
    draw_power(power, run)
    figure.suptitle("10,000 air conditioners, held off from 0.5 to 1 h")
    OUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUT / "overview.png", dpi=110)
    print(f"Wrote {OUT / 'overview.png'}")
