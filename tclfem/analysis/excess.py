"""The excess of a run over its baseline, and the figures that are read off it."""

import numpy as np

from tclfem.analysis.curve import Curve, Figure, doubts, nearby_max
from tclfem.analysis.spans import Samples, Span, integrating, subdivided
from tclfem.model.arrays import Floats
from tclfem.results.records import Transient

_ROUND_OFF = 1e-10  # Of the full draw. It matters where a run has no estimate of its error.
_MOST_PARTS = 12
_MOST_SAMPLES = 200_000


class Excess:
    """`run` minus `baseline`, both solved at the ends of all `spans` and at all `samples`.

    `full` is the draw when all devices are on.
    """

    def __init__(
        self,
        run: Transient,
        baseline: Transient,
        spans: list[Span],
        samples: Samples,
        last_change: float,
        settle_within: float,
        full: float,
    ) -> None:
        self.run, self.baseline = run, baseline
        self._spans, self._samples, self._last_change = spans, samples, last_change
        in_kw = run.power_kw is not None
        draw = ("power_kw", "power_error_kw") if in_kw else ("on_fraction", "error")
        self._energy = ("energy_kwh", "energy_error_kwh") if in_kw else ("time_on", "time_on_error")
        self._draw, self._draw_error = self._difference(*draw)
        self._scale = max(getattr(side, draw[0]).max() for side in (run, baseline))
        self._round_off = _ROUND_OFF * full
        mean = getattr(baseline, self._energy[0])[-1] / (run.time[-1] or 1)
        self._corridor = settle_within * mean
        shed = self._integral(held=True)
        self._side = -1 if shed.value > shed.error else 1

    def figures(self) -> dict[str, Figure | None]:
        held = self._integral(held=True)
        outside = {
            name: self._difference(name, "discomfort_error")
            for name in ("discomfort", "too_warm", "too_cold")
        }
        peak = when = settling = None
        if free := [span for span in self._samples if not span.held]:
            height, when = self._curve(free).peak()
            peak = Figure(self._side * height.value, height.error)
            when = when if height.value > height.error + self._round_off else None
        final = [span for span in self._samples if span.start >= self._last_change]
        if (
            final
            and self._corridor > self._round_off
            and (entry := self._curve(final).last_entry(self._corridor))
        ):
            settling = Figure(entry.value - final[0].start, entry.error)
        return {
            "energy_shed": Figure(0.0 - held.value, held.error),
            "rebound_peak": peak,
            "rebound_time": when,
            "payback_energy": self._integral(held=False),
            "settling_time": settling,
        } | {name: Figure(course[-1], error) for name, (course, error) in outside.items()}

    def closer_samples(self, aim: float) -> Samples | None:
        """More samples where a gap could hide the peak or the last exit from the corridor by more
        than `aim` times the greatest draw. None if there is no such gap."""
        values = {span: self._sampled(span) for span in self._samples}
        top = max((v.max() for span, v in values.items() if not span.held), default=np.inf)
        exits = [t[np.abs(values[s]) > self._corridor] for s, t in self._samples.items()]
        last_exit = np.concatenate([[self._last_change], *exits]).max()
        allowed = max(aim * self._scale + 8 * self._draw_error, 1e-300)
        closer = {}
        for span, times in self._samples.items():
            doubt = doubts(times, values[span])
            ends = np.array([values[span][:-1], values[span][1:]])
            reach = doubt + np.ptp(ends, axis=0) / 2
            near_peak = (ends.max(axis=0) + reach >= top) & (not span.held)
            near_exit = (abs(ends).max(axis=0) + reach > self._corridor) & (times[:-1] >= last_exit)
            wanted = (near_peak | near_exit) & (doubt > allowed)
            parts = np.where(wanted, 1.5 * (doubt / allowed) ** 0.2, 1).clip(max=_MOST_PARTS)
            # An interval's doubt is read from its neighbours too, so they are cut with it.
            closer[span] = subdivided(times, nearby_max(parts, 3, 3))
        before, after = (sum(map(len, times.values())) for times in (self._samples, closer))
        return closer if before < after <= _MOST_SAMPLES else None

    def _difference(self, name: str, error_name: str) -> tuple[Floats, float]:
        error = sum(getattr(side, error_name) or 0.0 for side in (self.run, self.baseline))
        return getattr(self.run, name) - getattr(self.baseline, name), error

    def _integral(self, held: bool) -> Figure:
        energy, error = self._difference(*self._energy)
        signs = integrating(self._spans, self.run.time, held)
        return Figure(float(signs @ energy), float(np.abs(signs).sum()) * error)

    def _sampled(self, span: Span) -> Floats:
        """The excess, signed so that a rebound is positive."""
        return self._side * self._draw[np.searchsorted(self.run.time, self._samples[span])]

    def _curve(self, spans: list[Span]) -> Curve:
        pieces = [(self._samples[span], self._sampled(span)) for span in spans]
        return Curve.through(pieces, self._draw_error, self._corridor)
