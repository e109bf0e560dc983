import csv

import numpy as np

from tclfem.io.csv_writer import write_csv


def rows(tmp_path, columns):
    write_csv(tmp_path / "table.csv", columns)
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_numbers_keep_every_digit(tmp_path):
    values = np.random.default_rng(0).normal(size=25_000)
    assert [float(cell) for (cell,) in rows(tmp_path, {"x": values})[1:]] == values.tolist()


def test_text_stays_text_and_negative_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", " @SUM(A1)", "-2+3", 'a,"b"\nc', "é", -2.5, None, np.nan]
    table = rows(tmp_path, {"=name": cells, "n": np.arange(8)})
    expected = ["'=name", "'=1+1", "' @SUM(A1)", "'-2+3", 'a,"b"\nc', "é", "-2.5", "", ""]
    assert [row[0] for row in table] == expected


def test_dates_are_iso_8601(tmp_path):
    dates = np.array(["2020-07-01T12:15"], "datetime64[ms]")
    assert rows(tmp_path, {"t": dates})[1] == ["2020-07-01T12:15:00"]
    assert rows(tmp_path, {"t": dates + 500})[1] == ["2020-07-01T12:15:00.500"]
