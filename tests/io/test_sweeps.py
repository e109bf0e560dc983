from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import tclfem
from tclfem import InputError, exact, examples
from tclfem.io.journal import open_journal

RATES = {"model.rate": [1, 2, -1]}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Sweeps with a journal, and gives the result and how many points were computed."""
    monkeypatch.chdir(tmp_path)
    for name in ("soft", "weather", "fleet"):
        for file, data in examples.files(name).items():
            Path(file).write_bytes(data)

    def run(scenario="soft.toml", vary=RATES, job="steady", **options):
        with Counting(1) as executor:
            options = {"job": job, "journal": "journal", "executor": executor} | options
            return tclfem.sweep_scenario(scenario, vary, **options), executor.submitted

    return run


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def test_each_job_gives_the_figures_of_its_point(run):
    point = tclfem.load_scenario("soft.toml").varied({"model.rate": 0.5})
    model, start = point.subject, point.initial
    for job, name, expected in [
        ("steady", "cycle_flux", exact.steady_state(model).cycle_flux),
        ("spectrum", "mixing_rate", exact.spectrum(model, 2).rates[1].real),
        ("cycles", "cycle_mean", 1 / exact.steady_state(model).cycle_flux),
        (None, "time_on", tclfem.evolve(model, point.times, initial=start).time_on[-1]),
    ]:
        result, _ = run(vary={"model.rate": [0.5]}, job=job, journal=None)
        assert result[name] == pytest.approx([expected], rel=1e-6)


@pytest.mark.parametrize(
    ("scenario", "vary", "job"),
    [
        ("soft.toml", {"model.rate": [0.5]}, "steady"),
        ("soft.toml", {"model.rate": [0.5]}, "spectrum"),
        ("soft.toml", {"model.rate": [0.5]}, "cycles"),
        ("soft.toml", {"model.rate": [0.5]}, "evolve"),
        ("weather.toml", {"time.end": [1]}, "evolve"),
        ("weather.toml", {"time.end": [1]}, "steady"),
        ("fleet.toml", {"ambient.temperature_c": [30]}, "steady"),
    ],
)
@pytest.mark.slow
def test_every_figure_has_an_error_that_holds(run, scenario, vary, job):
    loose, tight = (run(scenario, vary, job, tol=t, count=4, journal=None)[0] for t in (1e-2, 1e-6))
    names = [name for name in loose.figures if not name.endswith("error")]
    assert len(names) >= 2
    for name in names:
        errors = loose[f"{name}_error"] + tight[f"{name}_error"]
        assert abs(loose[name] - tight[name]) <= errors, name
        assert errors < 0.05 * max(1, abs(tight[name])), name


def test_a_file_that_changes_during_a_sweep_is_read_once(run):
    Path("other.csv").write_bytes(Path("weather.csv").read_bytes())

    class Meddling(ThreadPoolExecutor):
        def submit(self, *args):
            Path("other.csv").write_text("changed")
            return super().submit(*args)

    with Meddling(1) as executor:
        vary = {"ambient.file": ["weather.csv", "other.csv"]}
        first, second = run("weather.toml", vary, executor=executor)[0]["power_kw"]
    assert first == second


def test_a_second_run_computes_only_what_is_new(run):
    first, computed = run()
    assert (computed, list(first.failures)) == (2, [2])
    second, computed = run(vary={"model.rate": [3, 1, 2, -1]})
    assert (computed, second.reused) == (1, 3)
    np.testing.assert_equal(second["cycle_flux"][1:], first["cycle_flux"])


def test_a_journal_cut_anywhere_resumes_to_the_same_table(run):
    whole = run()[0].to_pandas()
    journal = Path("journal").read_bytes()
    for end in range(journal.index(b"\n") + 1, len(journal), 97):
        Path("journal").write_bytes(journal[:end])
        assert run()[0].to_pandas().equals(whole)
        assert sorted(Path("journal").read_bytes().split(b"\n")) == sorted(journal.split(b"\n"))


def test_failures_are_tried_again_only_on_request(run):
    vary = {"ambient.file": ["weather.csv", "later.csv"]}
    assert list(run("weather.toml", vary)[0].failures) == [1]
    Path("later.csv").write_bytes(Path("weather.csv").read_bytes())
    assert run("weather.toml", vary)[1] == 0
    result, computed = run("weather.toml", vary, retry=True)
    assert (computed, result.failures) == (1, {})
    Path("later.csv").write_bytes(Path("weather.csv").read_bytes() + b"\n")
    with pytest.raises(InputError, match=r"fingerprint of later\.csv"):
        run("weather.toml", vary)


def test_a_changed_scenario_is_noticed_but_a_comment_is_not(run):
    run()
    edit("soft.toml", "[model]", "# A remark.\n[model]")
    assert run()[1] == 0
    with pytest.raises(InputError, match="tol was 1e-06 and is now"):
        run(tol=1e-3)
    edit("soft.toml", "kappa = 0.01", "kappa = 0.02")
    with pytest.raises(InputError, match=r"model\.kappa was 0\.01 and is now 0\.02"):
        run()
    assert run(restart=True)[1] == 2


def test_a_changed_input_file_is_noticed(run):
    vary = {"ambient.temperature_c": [30]}
    assert run("fleet.toml", vary)[0]["power_kw"] > 0
    lines = Path("fleet.csv").read_text().splitlines()
    Path("fleet.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match=r"fingerprint of fleet\.csv"):
        run("fleet.toml", vary)


def test_a_sweep_with_no_valid_point_is_bad_input(run):
    with pytest.raises(InputError, match="did you mean"):
        run(vary={"model.rat": [1, 2]})
    with pytest.raises(InputError, match="one type of device"):
        run("fleet.toml", {"ambient.temperature_c": [30]}, job="spectrum")
    assert not Path("journal").exists()


def test_a_foreign_file_or_a_journal_in_use_is_left_alone(run):
    with open_journal(Path("journal")), pytest.raises(InputError, match="another sweep is writing"):
        run()
    Path("journal").write_text("Dear diary")
    with pytest.raises(InputError, match="did not write it"):
        run(restart=True)
    assert Path("journal").read_text() == "Dear diary"
