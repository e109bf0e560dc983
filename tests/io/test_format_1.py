"""A result that format 1 wrote must open for ever. Never write its file anew."""

from pathlib import Path

from pytest import approx

import tclfem

FILE = Path(__file__).parent / "data" / "format-1.npz"


def test_it_opens_with_the_values_that_were_saved():
    run = tclfem.load(FILE)
    assert run.on_fraction.tolist() == [0.271631948524001, 0.30357386842516154, 0.3371408953416208]
    assert run.power_kw == approx(560 * run.on_fraction)
    assert run.model.switching == tclfem.Soft(rate=20)
    assert str(run.timestamps[-1]) == "2025-07-01T13:00:00.000"


def test_it_starts_a_new_run():
    run = tclfem.load(FILE)
    later = tclfem.evolve(run.model, [0, 0.1], initial=run, tol=1e-3)
    assert later.on_fraction[0] == approx(run.on_fraction[-1], abs=1e-9)


def test_densities_and_modes_get_their_names():
    steady, modes = (tclfem.load(FILE.with_stem(f"format-1-{n}")) for n in ("steady", "spectrum"))
    assert steady.shares == approx({"on": 0.60003616755081, "off": 0.39996383244919})
    assert [part(0.3) for part in steady.densities] == approx([0.27861671443, 0.21880351169])
    assert modes.right[1]["off"](0.3) == approx(-0.13908618379 + 0.10667816392j)
    assert modes.left[1].on(0.3) == approx(-0.03118199865 + 1.25767586034j)


def test_later_fields_are_filled_in():
    assert tclfem.load(FILE).shares["off"][0] == 1 - 0.271631948524001
    assert tclfem.load(FILE).too_warm is None and "too_cold" not in tclfem.load(FILE).columns()
    sample = tclfem.load(FILE.with_stem("format-1-simulation"))
    assert sample.shares["off"].tolist() == [0, 0.75]
    assert sample.trajectory_state.tolist() == [[0, 0], [1, 0]]
    study = tclfem.load(FILE.with_stem("format-1-convergence"))
    assert study.errors["density"] == approx([0.03735285, 0.00782164])
    assert study.expected_orders == {} and tclfem.plot.figure(study).axes
