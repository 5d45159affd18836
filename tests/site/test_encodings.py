"""Tables as Excel and loggers save them in each country."""

from pathlib import Path

import pytest

from controller.errors import InputError
from controller.files.text import find_encoding, read_text, table_encodings
from controller.series.reader import read_log
from controller.site.loader import load_site
from controller.site.secret import Secret
from tests.processes import as_json

WESTERN = ["Hélène Traoré", "François N'Diaye", "José Muñoz", "María Peña", "Conceição Araújo", "ÉCOLE SÃO JOÃO"]
OTHERS = [
    ("Wałęsa", "cp1250"),
    ("Dvořák", "Windows-1250"),
    ("Győző", "latin2"),
    ("Doğan", "cp1254"),
    ("Kalniņš", "cp1257"),
    ("Иванов", "cp1251"),
    ("Παπαδάκης", "cp1253"),
    ("محمد", "cp1256"),
    ("王伟", "gbk"),
    ("Laís", "mac_roman"),
    ("María", "mac_roman"),
    ("Hernández", "cp850"),
]
LOG = "time;Мощность\n2027-03-01 00:00;1,5\n2027-03-01 01:00;2,5\n"


def site_with(folder, keys):
    (folder / "site.yaml").write_text(f"name: x\n{keys}\n", "utf-8")
    return folder / "site.yaml"


@pytest.fixture
def names_in(tmp_path):
    def read(names, encoding, stated="", more=b""):
        text = "\r\n".join(["name;peak_kw", *(f"{name};0,5" for name in names), ""])
        (tmp_path / "homes.csv").write_bytes(text.encode(encoding) + more)
        site = load_site(site_with(tmp_path, f"encoding: {stated}\ncustomers_file: homes.csv"))
        return [customer.name for customer in site.customers]

    return read


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_each_of_excels_saves(names_in, encoding):
    assert names_in(WESTERN, encoding) == WESTERN


@pytest.mark.parametrize(
    "name",
    [
        *WESTERN,
        "Wanjiru Ng\N{RIGHT SINGLE QUOTATION MARK}ang\N{RIGHT SINGLE QUOTATION MARK}a",
        "Kariûki wa Gîthînji",
        "Ndèye Aïssatou Sène",
        "Mª Ángeles Ibáñez",
        "Loja nº 2 \N{EN DASH} Simões",
        "Dépôt «Sacré-Cœur» N°3",
        "Jürgen Weiß",
    ],
)
def test_one_windows_name_is_enough(names_in, name):
    assert names_in([name], "cp1252") == [name]


@pytest.mark.parametrize(("name", "encoding"), OTHERS)
def test_the_key_names_a_code_page_that_cannot_be_guessed(names_in, name, encoding):
    assert names_in(["clinic", name], encoding, stated=encoding) == ["clinic", name]


@pytest.mark.parametrize(("name", "encoding"), OTHERS)
def test_utf8_is_recognised_with_the_key_or_without(names_in, name, encoding):
    assert names_in([name], "utf-8") == names_in([name], "utf-8", stated=encoding) == [name]


def test_with_utf8_as_the_key_a_line_pasted_from_windows_is_refused(names_in):
    with pytest.raises(InputError, match=r"homes.csv:8: the text is not UTF-8"):
        names_in(WESTERN, "utf-8", stated="UTF-8", more="Koné;1".encode("cp1252"))


@pytest.mark.parametrize("stated", ["ansi-ish", "zip"])
def test_an_unknown_encoding_is_refused_with_its_line(names_in, stated):
    with pytest.raises(InputError, match=r"site.yaml:2: encoding: .* is not a known encoding"):
        names_in(["clinic"], "ascii", stated=stated)


def test_the_key_serves_logs_that_are_named_on_the_command_line(tmp_path):
    (tmp_path / "log.csv").write_bytes(LOG.encode("cp1251"))
    site = load_site(site_with(tmp_path, "encoding: cp1251\nsimulation: {columns: {load_kw: Мощность}}"))
    log = read_log(site, [tmp_path / "log.csv"])
    assert log.columns["load_kw"].tolist() == [1.5, 2.5]
    assert "Not Unicode, and read as cp1251: log.csv." in log.notes


def test_a_long_logs_first_accent_may_come_late(tmp_path):
    rows = "".join(f"{1_800_000_000 + 60 * row};5;\n" for row in range(20_000))
    (tmp_path / "log.csv").write_bytes(f"time;load_kw;note\n{rows}1801200000;5;Zähler getauscht\n".encode("cp1252"))
    notes = read_log(load_site(site_with(tmp_path, "")), [tmp_path / "log.csv"]).notes
    assert any("read as cp1252: log.csv" in note for note in notes)
    with pytest.raises(InputError, match=r"log.csv:20002: the text is not UTF-8"):
        read_log(load_site(site_with(tmp_path, "encoding: utf-8")), [tmp_path / "log.csv"])


@pytest.mark.parametrize("damage", [b"\xff" * 512, b"\xe5\x81" * 256, b"N\x90" * 256])
def test_a_sector_that_a_power_cut_damaged_costs_a_log_one_row(tmp_path, damage):
    rows = "".join(f"{1_800_000_000 + 60 * row};5\n" for row in range(60)).encode()
    (tmp_path / "log.csv").write_bytes(b"time;load_kw\n" + rows + damage + b"\n")
    assert read_log(load_site(site_with(tmp_path, "")), [tmp_path / "log.csv"]).columns["load_kw"].tolist() == [5] * 60


def test_check_names_each_file_that_is_not_unicode(tmp_path):
    (tmp_path / "homes.csv").write_bytes("name,peak_kw\nJosé Muñoz,1\n".encode("cp1252"))
    (tmp_path / "survey.csv").write_bytes("Group,Users,Tier\nÉcole,1,2\n".encode())
    (tmp_path / "log.csv").write_bytes(("Relevé du compteur\n" + LOG.replace("Мощность", "load_kw")).encode("cp1252"))
    keys = "customers_file: homes.csv\ndemand: {file: survey.csv}\nsimulation: {series: log.csv}"
    warnings = [each for each in as_json("check", site_with(tmp_path, keys))["warnings"] if "Unicode" in each]
    assert [warning.partition(". If")[0] for warning in warnings] == [
        "Not Unicode, and read as cp1252: homes.csv",
        "Not Unicode, and read as cp1252: log.csv",
    ]


def test_site_files_and_secrets_are_never_in_a_code_page(tmp_path):
    text = "currency: XOF\nname: Sédhiou\ntimezone: Africa/Dakar\npv: [{name: array, peak_kw: 30}]\n"
    (tmp_path / "site.yaml").write_bytes(text.encode("cp1252"))
    for read in (load_site, lambda path: read_text(path, 100)):
        with pytest.raises(InputError, match=r"site.yaml:2: the text is not UTF-8"):
            read(tmp_path / "site.yaml")


@pytest.mark.parametrize("password", ["k~|`^q#Z", "a^b$c~d|e`f!"])
def test_a_password_that_looks_garbled_is_not_taken_for_utf16(tmp_path, password):
    (tmp_path / "secret").write_text(password)
    assert Secret(file=tmp_path / "secret").reveal() == password


@pytest.mark.parametrize("stated", ["", "cp1250"])
@pytest.mark.parametrize("name", ["Дом", "ቤት", "€", "a\N{ZERO WIDTH SPACE}b"])
def test_valid_utf_8_is_never_taken_for_a_code_page(name, stated):
    assert find_encoding(Path("homes.csv"), f"name,peak_kw\n{name},1\n".encode(), table_encodings(stated)) == "utf_8"
