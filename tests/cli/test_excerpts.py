import numpy as np

from tclfem.cli.excerpts import course_table

COLUMNS = {
    "time": np.array([0.0, 1.0]),
    "on_fraction": np.array([0.33955412, -4.6e-12]),
    "power_kw": np.array([19015.0307, -2.6e-7]),
}


def test_a_run_shows_the_digits_that_its_errors_support():
    table = course_table(COLUMNS, {"on_fraction": 4e-4, "power_kw": 22.4}, in_hours=True)
    assert table["on fraction"] == ["0.3396", "0.0000"]
    assert table["power (kW)"] == ["19020", "0"]


def test_a_simulation_shows_its_standard_errors():
    errors = {"on_fraction": np.array([0.0106, 0]), "power_kw": np.array([593.0, 0])}
    table = course_table(COLUMNS, errors, in_hours=True)
    assert table["on fraction"] == ["0.340 ± 0.011", "0.000 ± 0.000"]
    assert table["power (kW)"] == ["19020 ± 590", "0 ± 0"]
