from datetime import UTC, date, datetime, time, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tclfem
from tclfem import Device, Fleet, ForceOff, InputError, Weather
from tclfem.model.events import as_events

START = datetime(2025, 12, 30, 6)
WEATHER = Weather([0, 72], [30, 33], START)
COOLER = Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)


@pytest.mark.parametrize(
    ("at", "until", "expected"),
    [
        ("16:00", "17:30", (10, 11.5)),
        ("6:00", "06:00", (0, 24)),
        ("05:00", "24:00", (23, 42)),
        ("23:00", "01:00", (17, 19)),
        (time(16), 12, (10, 12)),
        (30, "13:00:36", (30, 31.01)),
        ("12-31 16:00", "01-01", (34, 42)),
        ("2025-12-31T16:00", date(2026, 1, 1), (34, 42)),
        (pd.Timestamp("2025-12-30 07:00"), np.datetime64("2025-12-30T08:00", "ns"), (1, 2)),
    ],
)
def test_moments_become_hours_of_the_run(at, until, expected):
    [event] = as_events(ForceOff(at=at, until=until), WEATHER)
    assert (event.at, event.until) == pytest.approx(expected, abs=1e-12)


def test_a_zone_is_converted_to_the_weathers():
    denver = Weather([0, 9], [30, 33], START.replace(tzinfo=timezone(timedelta(hours=-7))))
    [event] = as_events(ForceOff(at=datetime(2025, 12, 30, 14, tzinfo=UTC), until="08:00"), denver)
    assert (event.at, event.until) == (1, 2)


@pytest.mark.parametrize(
    ("at", "until", "ambient", "message"),
    [
        ("16:00", "17:00", 32, "needs a calendar"),
        ("16:00", "17:00", Weather([0, 24], [30, 33]), "needs a calendar"),
        ("4 pm", 20, WEATHER, "is no time"),
        ("24:30", 20, WEATHER, "is no time"),
        ("16", 20, WEATHER, "without quotes"),
        ("02-30 16:00", 20, WEATHER, "is no time"),
        ("12-29 16:00", 20, WEATHER, "before the run's start, 2025-12-30 06:00"),
        ("2031-12-30 16:00", "17:00", WEATHER, "years after"),
        ("12-31 16:00", "12-31 15:00", WEATHER, "is not after"),
        ("16:00", 2, WEATHER, "hour 10 of the run"),
        ("16:00Z", 20, WEATHER, "time zone"),
    ],
)
def test_what_is_unclear_is_refused(at, until, ambient, message):
    with pytest.raises(InputError, match=message):
        tclfem.evolve(COOLER, [0, 1], events=[ForceOff(at=at, until=until)], ambient=ambient)


def test_a_run_by_the_clock_is_the_run_by_hours(tmp_path):
    dates = pd.date_range(START, periods=3, freq="h")
    dated, plain = (
        tclfem.demand_response(COOLER, times, event, ambient=WEATHER, tol=1e-2)
        for times, event in [
            (dates, ForceOff(at="06:15", until="06:30")),
            ([0, 1, 2], ForceOff(at=0.25, until=0.5)),
        ]
    )
    assert dated.figures() == plain.figures()
    assert (dated.transient.timestamps == dates).all()
    when = START + timedelta(hours=dated.rebound_time)
    assert abs(dated.rebound_timestamp - when) <= timedelta(seconds=1)
    assert ", at 2025-12-30 06:3" in dated.summary()["rebound time"]
    tclfem.save(dated, tmp_path / "r.npz")
    assert tclfem.load(tmp_path / "r.npz").transient.events == (ForceOff(at=0.25, until=0.5),)
    sample = tclfem.simulate(COOLER, ["06:00", "06:30"], ambient=WEATHER, devices=2)
    assert sample.time.tolist() == [0, 0.5]


@pytest.mark.parametrize("file", ["denver.epw", Path("denver.epw")])
@pytest.mark.parametrize(
    "call",
    [
        lambda file: tclfem.evolve(COOLER, [0, 1], ambient=file),
        lambda file: tclfem.evolve(Fleet(COOLER), [0, 1], ambient=file),
        lambda file: tclfem.simulate(COOLER, [0, 1], ambient=file),
        lambda file: tclfem.demand_response(COOLER, [2], ForceOff(at=0, until=1), ambient=file),
        lambda file: tclfem.evolve(
            COOLER, [2], events=ForceOff(at="16:00", until="17:00"), ambient=file
        ),
        lambda file: tclfem.steady_state(COOLER, ambient=file),
        lambda file: tclfem.fleet_steady_state(Fleet(COOLER), ambient=file),
        lambda file: tclfem.discretize(COOLER, ambient=file),
    ],
)
def test_a_file_as_the_ambient_names_the_reader(call, file):
    with pytest.raises(InputError, match=r"read_weather\('denver.epw'"):
        call(file)
