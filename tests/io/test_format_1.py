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
