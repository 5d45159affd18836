"""Customer lists as Excel saves them in each country."""

import pytest

from controller.errors import InputError
from controller.files.text import read_text
from controller.site.customer_file import read_customers
from controller.site.loader import load_site

WESTERN = ["Hélène Traoré", "François N'Diaye", "José Muñoz", "María Peña", "Conceição Araújo", "ÉCOLE SÃO JOÃO"]


@pytest.fixture
def names_in(tmp_path):
    def read(names, encoding, line_end="\r\n", more=b""):
        text = line_end.join(["name;peak_kw", *(f"{name};0,5" for name in names), ""])
        (tmp_path / "homes.csv").write_bytes(text.encode(encoding) + more)
        return [customer.name for customer in read_customers(tmp_path / "homes.csv", tmp_path)]

    return read


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850", "utf-8-sig", "utf-16"])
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


def test_a_macintoshs_line_ends_tell_its_accent_from_a_windows_apostrophe(names_in):
    assert names_in(["Laís"], "mac_roman", "\r") == ["Laís"]


def test_a_long_list_may_have_a_misspelt_name(names_in):
    names = [f"{letter}éna" for letter in "BCDFGHJKLMNPQRSTVWXZ"] + ["Sãlvador"]
    assert names_in(names, "cp1252") == names


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Wałęsa", "cp1250"),
        ("Kamiński", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Kučera", "cp1250"),
        ("Petrović", "cp1250"),
        ("Győző", "cp1250"),
        ("Bălan", "cp1250"),
        ("Doğan", "cp1254"),
        ("Kalniņš", "cp1257"),
        ("Иванов", "cp1251"),
        ("Παπαδάκης", "cp1253"),
        ("محمد", "cp1256"),
        ("王伟", "gbk"),
        ("María", "mac_roman"),
        ("Hernández", "cp850"),
    ],
)
def test_what_would_be_garbled_is_refused_with_its_line(names_in, name, encoding):
    with pytest.raises(InputError, match=r"homes.csv:3: the text is not UTF-8.*Save the file as UTF-8"):
        names_in(["clinic", name], encoding)


def test_a_windows_line_in_a_utf8_file_is_the_one_that_is_named(names_in):
    with pytest.raises(InputError, match=r"homes.csv:8: the text is not UTF-8"):
        names_in(WESTERN, "utf-8", more="Koné;1".encode("cp1252"))


def test_site_files_and_secrets_are_never_guessed_at(tmp_path):
    (tmp_path / "site.yaml").write_bytes("currency: XOF\nname: Sédhiou\n".encode("cp1252"))
    for read in (load_site, lambda path: read_text(path, 100)):
        with pytest.raises(InputError, match=r"site.yaml:2: the text is not UTF-8"):
            read(tmp_path / "site.yaml")
