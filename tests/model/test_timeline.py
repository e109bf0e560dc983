import numpy as np
import pytest

from tclfem import (
    Confined,
    ForceOff,
    ForceOn,
    Hard,
    InputError,
    Model,
    RateChange,
    SetpointShift,
    Soft,
)
from tclfem.model import limits
from tclfem.model.timeline import timeline

BAND = {"x_minus": -3, "x_down": -1, "x_up": 1, "x_plus": 3, "tau": 1, "kappa": 0.1}
MODEL = Model(**BAND, switching=Hard())


def test_shifts_add_up_and_a_broadcast_lasts_until_the_next():
    events = [
        SetpointShift(at=1, shift=0.5),
        SetpointShift(at=2, until=3, shift=0.25),
        RateChange(at=1, rate=2),
        RateChange(at=2, until=3, rate=5),
        ForceOn(at=3, until=9),
    ]
    segments = timeline(MODEL, [4], events).segments
    pairs = [(s, Model.of(s.process)) for s in segments]
    assert [(s.start, s.end, m.x_up, m.switching, s.forced) for s, m in pairs] == [
        (0, 1, 1, Hard(), None),
        (1, 2, 1.5, Soft(2), None),
        (2, 3, 1.75, Soft(5), None),
        (3, 4, 1.5, Soft(2), "on"),
    ]


def test_an_output_that_misses_an_event_by_rounding_comes_after_it():
    times = np.arange(5) * 0.3
    assert times[3] < 0.9
    segments = timeline(MODEL, times, [ForceOff(at=0.9, until=2)]).segments
    assert [len(times[segment.outputs]) for segment in segments] == [3, 2]


@pytest.mark.parametrize(
    "events",
    [
        [ForceOff(at=0, until=2), ForceOn(at=1, until=3)],
        [ForceOff(at=50, until=60), ForceOn(at=55, until=56)],
        [RateChange(at=1, rate=2), RateChange(at=1, rate=3)],
        [RateChange(at=0, until=2, rate=2), RateChange(at=1, rate=3)],
    ],
)
def test_contradictions_are_refused_wherever_they_lie(events):
    with pytest.raises(InputError, match="contradict each other; change at or until"):
        timeline(MODEL, [4], events)


def test_opposite_events_may_touch():
    events = [ForceOff(at=0, until=0.1 * 3), ForceOn(at=0.3, until=1)]
    assert [s.forced for s in timeline(MODEL, [2], events).segments] == ["off", "on", None]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ForceOff(at=2, until=2), r"until = 2.0 is not after at = 2"),
        (lambda: ForceOn(at=-1, until=2), "at = -1 is negative"),
        (lambda: SetpointShift(at=0, shift=np.inf), "shift = inf"),
        (lambda: RateChange(at=0), "give either rate"),
        (lambda: timeline(MODEL, [1], ["off"]), "'off' is not an event"),
        (
            lambda: timeline(Model(**BAND, switching=Confined()), [1], [RateChange(at=0, rate=1)]),
            "cannot act on confined",
        ),
        (
            lambda: timeline(MODEL, [1], [ForceOn(at=0, until=1)] * (limits.EVENTS + 1)),
            "give at most 10,000",
        ),
        (lambda: timeline(MODEL, [1], ambient=30), "ambient = 30 applies to devices"),
        (lambda: timeline(MODEL, []), "times has shape"),
        (lambda: timeline(MODEL, [-1, 1]), r"times\[0\] = -1.0 is negative"),
        (lambda: timeline(MODEL, [0, 2, 1]), r"times\[2\] = 1.0 does not lie above"),
        (lambda: timeline(MODEL, [0, np.inf]), r"times\[1\] = inf is not finite"),
        (lambda: timeline(MODEL, ["noon"]), "noon. is no time"),
        (lambda: timeline(MODEL, range(10**12)), "ask for at most 2,000,000 output times"),
    ],
)
def test_bad_events_and_times_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
