from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tclfem

SCENARIO = """
device = { preset = "air conditioner", noise_c_per_sqrt_h = 0.3, count = 100 }
ambient = { file = "weather.csv" }
time = { end = 1, every = 0.5 }
signal = { file = "table.csv" }
dispatch = { target = "table.csv", control = "switch", max_rate_per_h = 5 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="table.csv"):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    "text",
    [
        "time_h,shift_c\n0,0\n0.5,-0.25\n1,1\n",
        "# A note\nTime (min);Shift (C);remark\n0;0;a\n30;-0,25;b\n60;1;c\n",
        "time,shift_c\n15:00,0\n15:30,-0.25\n16:00,1\n",
        "date,time,shift_c\n2025-07-15,23:30,0\n2025-07-16,00:00,-0.25\n2025-07-16,00:30,1\n",
    ],
)
def test_tables_are_read_as_weather_is(text):
    signal = tclfem.read_signal(written(text))
    assert signal.to_pandas().to_dict("list") == {"time_h": [0, 0.5, 1], "shift_c": [0, -0.25, 1]}


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-07-15", periods=3, freq="2s"),
        pd.timedelta_range(0, periods=3, freq="2s"),
        pd.Index([0, 2, 4], name="time_s"),
    ],
)
def test_a_data_frame_may_have_its_time_in_the_index(index):
    frame = pd.DataFrame({"switch_on_per_h": [0, 1 / 3, 1.234]}, index)
    signal = tclfem.read_signal(frame, between="linear")
    assert 3600 * signal.time_h == pytest.approx([0, 2, 4])
    assert tclfem.read_signal(signal.to_pandas()).switch_on_per_h.tolist() == [0, 1 / 3, 1.234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_h,switch_on_per_h\n0,0\n1,-2\n", 'line 3: switch_on_per_h = "-2" is negative'),
        ("time_h,shift_c\n0,0\n2,0\n1,0\n", "line 4: .* sort the rows"),
        ("time_h,shift_c\n0,0\n0,1\n", "line 3: .* drop repeats"),
        ("time_h,shift_c\n0,0\n1,\n", "line 3: shift_c"),
        ("time_h,shift_c,switch_on\n0,0,1\n", "name it switch_on_per_h"),
        ("time_h,shift_f\n0,0\n", "name it shift_c"),
        ("time_s,signal\n0,0\n", "no column is named shift_c or"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    with pytest.raises(tclfem.InputError, match=message):
        tclfem.read_signal(written(text))


def test_dated_tables_start_with_the_weather_and_travel_with_the_scenario():
    written("time,temperature_c\n2025-07-15 15:00,30\n2025-07-15 18:00,33\n", "weather.csv")
    written("time,shift_c,power_kw\n2025-07-15 14:00,0,100\n2025-07-15 16:00,1,300\n")
    scenario = tclfem.load_scenario(written(SCENARIO, "run.toml"))
    assert scenario.signal.time_h.tolist() == [-1, 1]
    assert np.array_equal(scenario.dispatch["target_kw"], [200, 250, 300])
    assert scenario.bundle()["scenario.toml"].count(b'"inputs/2-table.csv"') == 2
    with pytest.raises(tclfem.InputError, match="the signal has its last row at 1 h"):
        scenario.varied({"time.end": 2})
    with pytest.raises(tclfem.InputError, match="the target has its last row at 1 h"):
        scenario.varied({"time.end": 2, "signal": None})
