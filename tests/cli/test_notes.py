from pathlib import Path

import pytest

import tclfem


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def test_an_ambient_in_fahrenheit_is_pointed_out_and_no_time_off_is_made_up(shell):
    edit("curtailment.toml", "temperature_c = 32", "temperature_c = 75")
    status, out, err = shell("steady curtailment.toml")
    assert status == 0
    assert "temperature_c = 75 is beyond any weather" in err
    assert "off)" not in out


def test_a_run_states_the_weather_that_it_read(shell):
    Path("w.csv").write_text("Y,M,D,H,site,temp_f\n2025,7,1,0,A,86\n2025,7,1,4,A,95\n")
    keys = 'file = "w.csv"\ntime_column = ["Y", "M", "D", "H"]\nstation = "A"'
    edit("curtailment.toml", "temperature_c = 32", keys)
    origin = 'w.csv: "temp_f" in °F at "A", 4 h from 2025-07-01 00:00, 30 to 35 °C'
    assert origin in shell.text("simulate curtailment.toml --devices 10")
    assert shell.json("steady curtailment.toml")["weather"] == origin


def test_a_set_point_in_fahrenheit_is_pointed_out(shell):
    edit("curtailment.toml", "count = 10000", "setpoint_c = 72")
    assert "setpoint_c = 72 is hot for a cooling device" in shell("steady curtailment.toml").err


def test_an_event_in_minutes_is_pointed_out_where_it_matters(shell):
    edit("curtailment.toml", "at = 0.5\nuntil = 1.0", "at = 30\nuntil = 60")
    err = shell("simulate curtailment.toml --devices 10").err
    assert "ends at 4, before event 1; times are hours" in err
    assert shell("steady curtailment.toml").err == ""


@pytest.mark.parametrize("command", ["steady", "spectrum --count 2", "evolve --tol 1e-3"])
def test_a_mesh_that_turns_devices_back_is_pointed_out(shell, command):
    Path("band.txt").write_text("\n".join(str(n / 8) for n in range(-9, 10)))
    status, _, err = shell(f"{command} soft.toml --mesh band.txt")
    assert status == 0
    assert "the mesh's ends, -1.125 and 1.125, turn back about" in err
    assert shell(f"{command} soft.toml --mesh mesh.txt").err == ""


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("weather.toml", "[time]", "[spread]\ncop = { uniform = [2, 3] }\n[time]", "under weather"),
        ("weather.toml", 'weather.csv"', 'long.csv"', "300 h of weather"),
        ("weather.toml", "= 0.3", "= 0\nrate_per_h = 9\nsetpoint_c = 15", "without noise"),
        ("rebound.toml", "[spread]", "[spread]\ncop = { uniform = [2, 3] }", "this diverse"),
    ],
)
def test_a_slow_default_is_announced_before_the_work(shell, monkeypatch, file, old, new, cause):
    def stop(*_, **__):
        raise KeyboardInterrupt

    Path("long.csv").write_text("time_h,temperature_c\n" + "".join(f"{h},30\n" for h in range(301)))
    edit("weather.toml", "end = 24", "end = 300" if "long" in new else "end = 24")
    edit(file, old, new)
    for name in ("evolve", "demand_response"):
        monkeypatch.setattr(tclfem, name, stop)
    assert f"{cause} can take minutes" in shell(f"evolve {file}").err
    assert "note" not in shell(f"evolve {file} --tol 1e-6").err
