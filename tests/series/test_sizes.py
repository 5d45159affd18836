"""Tables that are far too large in one way are refused, by each reader, before they are parsed."""

import io
import zipfile
from zoneinfo import ZoneInfo

import pytest

from controller.errors import InputError
from controller.feeds.files import read_file
from controller.files.workbook import sheets
from controller.series.reader import read_any
from controller.series.weather.files import read_weather
from controller.site.customer_file import read_customers
from controller.site.feeds import Feed
from controller.site.survey_file import read_survey
from tests.build import site

HEAD = "time,price,name,Appliance,Power (W),Hours per day\n2027-01-01 00:00,1,a,b,1,1\n"
READERS = {
    "series": lambda path: read_any(path, ZoneInfo("UTC"), None, ("price",)),
    "customers": lambda path: read_customers(path, path.parent),
    "survey": read_survey,
}
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
TEXTS = (
    '<Override PartName="/xl/texts.xml" '
    'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/></Types>'
)


def workbook(rows="", texts="", more=()):
    pytest.importorskip("openpyxl").Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    cells = ("".join(f'<c t="str"><v>{cell}</v></c>' for cell in line.split(",")) for line in HEAD.splitlines())
    head = "".join(f"<row>{row}</row>" for row in cells)
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet {MAIN}><sheetData>{head}{rows}</sheetData></worksheet>"
    parts["xl/texts.xml"] = f"<sst {MAIN}>{texts}</sst>"
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", TEXTS)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in (parts | dict(more)).items():
            archive.writestr(name, text)
    return packed.getvalue()


@pytest.mark.parametrize("reader", [*READERS.values(), read_weather], ids=[*READERS, "weather"])
@pytest.mark.parametrize("separator", ",;")
def test_a_row_of_a_million_cells(tmp_path, reader, separator):
    (path := tmp_path / "a.csv").write_text((HEAD + "1," * 1_000_000 + "\n").replace(",", separator))
    with pytest.raises(InputError, match=r"a.csv:3: this row has more than [\d,]+ cells"):
        reader(path)


def test_a_row_that_quotes_spread_over_many_lines(tmp_path):
    (path := tmp_path / "a.csv").write_text(HEAD + ('"\n",' + "1," * 9000) * 30)
    with pytest.raises(InputError, match="a quote opens here"):
        READERS["customers"](path)


def test_one_wide_row_above_many_short_ones(tmp_path):
    (path := tmp_path / "a.epw").write_text("LOCATION" + "," * 900 + "\n1" * 20_000)
    with pytest.raises(InputError, match="more than 10,000,000 cells"):
        read_weather(path)


def test_weather_in_json_with_millions_of_values(tmp_path):
    (path := tmp_path / "a.json").write_text('{"inputs": 1, "outputs": [' + "[]," * 2_000_000 + "0]}")
    with pytest.raises(InputError, match="more than 3,000,000 values"):
        read_weather(path)


def test_a_list_of_customers_is_read_no_further_than_its_limit(tmp_path):
    (path := tmp_path / "a.csv").write_text("name,peak_kw\n" + "a,1\n" * 30_000 + "a,1,never reached\n")
    with pytest.raises(InputError, match="more than 20,000 rows"):
        READERS["customers"](path)


def test_a_forecast_file_too_large_for_the_daemon(tmp_path):
    with (path := tmp_path / "a.csv").open("wb") as file:
        file.truncate(21 * 2**20)
    with pytest.raises(InputError, match="larger than the limit of 20 MB"):
        read_file(site(), Feed(service="file", path=path))


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"rows": "<row>" + "<c/>" * 1_000_000 + "</row>"}, "a row of more than 16,384 cells"),
        ({"rows": '<row><c r="ZZZ3"><v>1</v></c></row>'}, "a.xlsx:3: a cell lies beyond"),
        ({"rows": '<row><c t="s"><v>7</v></c></row>'}, "not a workbook that can be read"),
        ({"texts": "<si/>" * 1_100_000}, "more than 1,048,576 rows or texts"),
        ({"more": {"xl/styles.xml": "<a>" + "<xf/>" * 400_000 + "</a>"}}, "xl/styles.xml has"),
    ],
    ids=["wide", "far", "no such text", "texts", "styles"],
)
def test_a_workbook_that_would_fill_the_memory(tmp_path, parts, cause):
    (path := tmp_path / "a.xlsx").write_bytes(workbook(**parts))
    for reader in READERS.values():
        with pytest.raises(InputError, match=cause):
            reader(path)


def test_a_far_off_cell_counts_the_empty_ones_before_it_and_a_text_each_time_that_it_is_used():
    far = workbook("".join(f'<row><c r="XFD{row}"><v>1</v></c></row>' for row in range(3, 700)))
    with pytest.raises(InputError, match="more than 10,000,000 cells"):
        list(sheets("a.xlsx", far, 2**20, 1000))
    repeated = workbook('<row><c t="s"><v>0</v></c></row>' * 100, f"<si><t>{'a' * 30_000}</t></si>")
    with pytest.raises(InputError, match="more than the limit of 1 MB"):
        list(sheets("a.xlsx", repeated, 2**20, 1000))


def test_a_large_part_that_is_not_needed_does_no_harm_and_no_column_is_cut_off():
    data = workbook('<row><c r="BAA3"><v>7</v></c></row>', more={"xl/calcChain.xml": "<c/>" * 400_000})
    (rows,) = sheets("a.xlsx", data, 2**22, 10)
    assert rows[2].index("7") == 2 * 26**2 + 26
