import math
from decimal import Decimal

import numpy as np
import pytest

import tclfem
from tclfem.model.digits import rate_text, rounded, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.002, "1.235 ± 0.003"),
        (-2.6e-7, 0.003, "0.000 ± 0.004"),
        (36983.17, 350, "37000 ± 400"),
        (1 / 3, 1e-15, "0.3333333 ± 1e-07"),
        (1.23456e-200, 2e-203, "1.235e-200 ± 3e-203"),
        (-1e-17, 1e-15, "0 ± 2e-15"),
        (0.0, 0.0, "0 ± 0"),
        (2.5, math.inf, "2.5 ± inf"),
        (1 / 3, None, "0.3333333"),
        (1 / 3, math.nan, "0.3333333"),
    ],
)
def test_a_value_with_its_error(value, error, text):
    assert with_error(value, error) == text


def test_the_printed_interval_holds_the_true_one_and_is_not_much_wider():
    random = np.random.default_rng(0)
    for value in random.normal(size=500) * 10 ** random.uniform(-30, 30, 500):
        error = abs(value) * 10 ** random.uniform(-6, 2)
        shown, bound = map(Decimal, with_error(value, error).split(" ± "))
        assert abs(shown - Decimal(value)) + Decimal(error) <= bound <= Decimal(2.5 * error)


@pytest.mark.parametrize(("error", "text"), [(0.3, "0.0"), (None, "0.00"), (1e-12, "0.00")])
def test_round_off_in_a_column_of_large_values_is_not_shown(error, text):
    assert rounded(-2.6e-7, error, scale=56000) == text


def test_steady_states_and_rates_show_no_digits_below_their_errors():
    figures = {"on_fraction": 0.33912345, "cycle_flux": 2.7123456, "outside_band": 3e-9}
    state = tclfem.FleetSteadyState(**figures, power_kw=18991.234, error=2e-3, solves=9)
    assert list(state.summary().values())[:4] == ["0.339", "2.712", "0", "19,000 kW"]
    assert rate_text(1.23456 - 20.98765j, 1e-4) == "1.235 ± 20.988i"
