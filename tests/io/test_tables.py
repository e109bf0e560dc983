"""The table layer, through the readers of fleets and densities."""

import io
import re
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from tclfem import Device, Hard, InputError, Soft, read_density, read_fleet, read_weather
from tclfem.io.tables import read_table
from tclfem.io.text import Source
from tclfem.model import limits

DEFAULTS = {"preset": "air conditioner", "noise_c_per_sqrt_h": 0.3}
CLEAN = "name,count,cop,setpoint_c\ncafé,1200,2.25,-1.5\nshop,3,,21\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
TYPES = (
    Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, count=1200, cop=2.25, setpoint_c=-1.5),
    Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, count=3, setpoint_c=21),
)


def source(content):
    return Source("t.csv", content.encode() if isinstance(content, str) else content)


def types(content, defaults=DEFAULTS, **keys):
    return read_fleet(source(content), defaults=defaults, **keys).types


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def strict(content, old=b"", new=b""):
    """The workbook in the namespaces of Strict Open XML, with `new` for `old` in its XML."""
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    with (
        zipfile.ZipFile(io.BytesIO(content)) as archive,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy,
    ):
        for name in archive.namelist():
            copy.writestr(
                name,
                re.sub(usual, rb"purl.oclc.org/ooxml/\1", archive.read(name).replace(old, new)),
            )
    return buffer.getvalue()


ROWS = [["name", "count", "cop", "setpoint_c"], ["café", 1200, 2.25, -1.5], ["shop", "3", None, 21]]
SAVED = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "thousands by point": SEMICOLONS.replace("1200", "1.200"),
    "thousands by space": SEMICOLONS.replace("1200", "1\xa0200"),
    "thousands by comma": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": CLEAN.replace("2.25", '"2,25"').replace("-1.5", '"−1,5"'),
    "titles": "Survey; 2025\n\nMade by,us\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,\n" for line in CLEAN.splitlines()),
    "header spelling": CLEAN.replace("count,cop,setpoint_c", " COUNT , CoP,Set point (°C)"),
    "row of units": CLEAN.replace("setpoint_c", "setpoint\n,-,-,°C"),
    "comments": CLEAN.replace("shop", "# hall,1,2,3\n#7"),
    "repeated header": CLEAN.replace("shop", "name,count,cop,setpoint_c\nshop"),
    "total": CLEAN + "Total,1203,,\n",
    "count of zero": CLEAN + "none,0,,\n",
    "line break in a cell": CLEAN.replace("shop", '"a\nshop"'),
    "workbook": workbook(notes=[["Read me"]], fleet=[["Survey"], [], *ROWS]),
    "Strict Open XML": strict(workbook(fleet=ROWS)),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_as_people_save_it(name):
    assert types(SAVED[name]) == TYPES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("cop", "kop"), r'line 1: column "kop" .* mean "cop".* ignore = \["kop"\]'),
        (CLEAN.replace("setpoint_c", "Setpoint (°F)"), "is not known; convert its values"),
        (CLEAN.replace("setpoint_c", "R"), "rename it to one of .* resistance_c_per_kw"),
        (CLEAN.replace("name", "COP"), "two columns give cop"),
        (CLEAN.replace("setpoint_c", ""), "column 4 has values but no name"),
        (CLEAN.replace("2.25", "2,25"), "line 2: this row has 5 cells for 4 columns"),
        (CLEAN.replace("3,,", "3,"), "line 3: this row has 3 cells"),
        (CLEAN.replace("2.25", "-2"), "line 2: cop = -2.0 is not positive"),
        (CLEAN.replace("2.25", "1_0"), 'line 2: cop = "1_0" is not a number'),
        (CLEAN.replace("2.25", "1e999"), "too large"),
        (CLEAN.replace("1200", "2.5"), "line 2: count = 2.5 is no number of devices"),
        (CLEAN.replace("1200", ""), "line 2: count is empty"),
        (CLEAN.replace("café", '"café'), "line 2: a quote"),
        (CLEAN.replace("shop", "Total,1200,,\nshop"), 'line 3: "Total" stands among the data'),
        (CLEAN + "From a survey,,,\n", "line 4: this row describes no device"),
        (SEMICOLONS.replace(";;", ";2.5;"), "line 3: .* decimal mark"),
        (SEMICOLONS.replace(";;", ";2.500;"), "line 3: .* decimal mark"),
        ("count;cop\n10.000;3\n", "line 2: .* decimals or with thousands; set decimal"),
        ("count,cop\n10.000,3\n", "set decimal"),
        ("type,count\nFridge,3\n", 'line 2: .* call the column "preset"'),
        ("preset,count\nfrige,3\n", "line 2: .* mean 'fridge'"),
        (CLEAN.replace("shop", "#B7"), 'line 3: "#B7" may be a name'),
        ("count,cop\n", "0 rows"),
        ("\n\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (workbook(a=ROWS)[:900], "no readable xlsx"),
        (
            strict(workbook(a=ROWS), b"1200", b"12pt"),
            "Strict Open XML.* save it as",
        ),
        (workbook(a=ROWS, b=ROWS), 'set sheet to one of "a", "b"'),
        (workbook(a=[["count", "cop"], [1, "=1+1"]]), "line 2: .* formula with no saved result"),
        (b"count\n" + b"1\n" * (limits.FLEET_ROWS + 1000), "at most 1,000,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fleet_that_could_be_misread_is_refused(content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        types(content)


def test_an_identifier_is_a_label_whatever_it_identifies():
    assert types("House ID,site_name,cop\n7,north,3\n") == types("cop\n3\n")


def test_keys_settle_a_fleet():
    assert types("count;cop\n10.000;3\n", decimal=",")[0].count == 10_000
    assert types(CLEAN.replace("name", "street"), ignore=["Street"]) == TYPES
    assert types(workbook(a=ROWS[:2], b=ROWS), sheet="B") == TYPES


def test_a_cell_beats_its_preset_and_that_the_defaults():
    defaults = DEFAULTS | {"setpoint_c": 25, "rate_per_h": 6}
    text = "preset,cop,switching,rate_on_per_h\nHeat Pump,4,,\n,,Hard,\n,,,2\n"
    pump, hard, soft = types(text, defaults)
    assert pump == Device.preset("heat pump", noise_c_per_sqrt_h=0.3, cop=4, switching=Soft(6))
    assert (hard.switching, hard.setpoint_c, hard.count) == (Hard(), 25, 1)
    assert soft.switching == Soft(rate_on=2, rate_off=6)


def test_a_merged_cell_holds_for_all_its_rows():
    content = workbook("A2:A3", a=[["preset", "count"], ["fridge", 1], [None, 2]])
    assert [device.setpoint_c for device in types(content)] == [2.5, 2.5]


@pytest.mark.parametrize(
    "content", [workbook(a=[["x"], [1], [2], [3]]), "x\n1\n\n# A note\n2\n3\n"], ids=["xlsx", "csv"]
)
def test_too_many_rows_are_refused_before_they_are_parsed(monkeypatch, content):
    [column] = read_table(source(content), str.isalpha, most_rows=3).columns([0])
    assert column.cells == ["1", "2", "3"]
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="3 rows of data; give at most 2 rows"):
        read_table(source(content), str.isalpha, most_rows=2)


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm:ss", "h:mm AM/PM"])
@pytest.mark.parametrize("first", [23, 24])
def test_hour_24_in_a_workbook(number_format, first):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "temp_c"])
    for hour in range(first - 1, first + 2):
        book.active.append([date(2025, 7, 1 + hour // 24), (hour % 24 + 1) / 24, 20])
        book.active.cell(book.active.max_row, 2).number_format = number_format
    book.save(buffer := io.BytesIO())
    weather = read_weather(source(buffer.getvalue()))
    assert weather.start == datetime(2025, 7, 1 + first // 24, first % 24)
    assert weather.time_h.tolist() == [0, 1, 2]


def test_a_workbooks_times_are_rounded_to_the_second():
    rows = [
        ["time", "temp_c"],
        [datetime(2025, 7, 1), 1],
        [datetime(2025, 7, 1, 0, 59, 59, 996000), 2],
    ]
    assert read_weather(source(workbook(a=rows))).time_h.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x,density\n0,0\n0.5,2\n1,0\n", {}),
        ("Density;Temperature (°C)\n0;1\n2;0,5\n0;0\n", {}),
        ("# x density\n0 0\n5.0e-01   2\n# x in °C\n1\t0\n", {}),
        ("0,0\n0.5,7\n0.5,7\n1,0\n", {"weight": 1}),
        ("x,on,off\n0,1,0\n0.5,1,2\n1,1,0\n", {"state": "off"}),
        ("x,a,b\n0,1,0\n0.5,1,2\n1,1,0\n", {"column": "b"}),
    ],
)
def test_a_density(text, keys):
    density = read_density(source(text), **keys)
    assert (density.x.tolist(), density.values.tolist()) == ([0, 0.5, 1], [0, 2, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,density\n0,0\n1,-1\n", 'line 3: density = "-1" is negative'),
        ("x,density\n0,0\n1,1\n1,2\n", "line 4: .* comes twice"),
        ("x,density\n0,\n1,1\n", "line 2: .* not a number"),
        ("x,a,b\n0,0,0\n1,1,1\n", 'set column to one of "a", "b"'),
        ("x,off\n0,0\n1,1\n", "set column"),
        ("0,0\nx,density\n1,1\n2,0\n", "line 1: data stand above the header"),
        ("Temperature (°F),density\n70,1\n71,1\n", "not in °C"),
    ],
)
def test_a_density_that_could_be_misread_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_density(source(text), state="on")
