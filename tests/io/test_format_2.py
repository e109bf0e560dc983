"""A result that format 2 wrote must open for ever. Never write its file anew."""

from pathlib import Path

import pytest
from pytest import approx

import tclfem

FILE = Path(__file__).parent / "data" / "format-2.npz"


def test_it_opens_with_the_values_that_were_saved():
    run = tclfem.load(FILE)
    assert list(run.shares) == ["off", "low", "high"]
    assert run.shares["high"][-1] == 0.19164890059015627
    assert run.too_warm[-1] == 0.0021631059262124655
    assert run.densities[0].off.atoms == ((0.2, 1.0),)
    assert run.final.low(0.3) == approx(0.5462119140)
    assert run.events == (tclfem.ForceOff(at=0.6, until=0.7),)


def test_its_process_has_all_but_the_python_function():
    process = tclfem.load(FILE).model
    assert process.states["low"].drift(1.0) == approx(-2.6)
    assert process.switches[1].rate(0.25) == 0.5
    with pytest.raises(tclfem.InputError, match="was not saved"):
        tclfem.steady_state(process)


def test_a_joint_density_without_a_map_keeps_its_values():
    joint = tclfem.load(FILE.with_name("format-2-house.npz")).joint
    assert (joint(24, 24), joint(23.8, 24.1, "on")) == approx((2.9926407179305, 0.0341211044878))
