"""A saying is translated by its id wherever it has been, and nothing else is touched."""

import pickle
import subprocess
import sys

import pytest
from babel.numbers import format_decimal

from controller.data.memory import Phase
from controller.errors import InputError
from controller.language import catalogue
from controller.language.catalogue import LANGUAGES, number, page_words, translate, translate_document
from controller.language.templates import by_english, to_json
from drivers.device import DeviceError
from drivers.sayings import all_of, joined, one_of, say

NAMES = ["stopped", "{name} {0} }{", "a; b", "No. 2", "hut: east", "Mill and pump", "1.5", "the grid is down", "É <é>"]
DOWN = say("the grid is down")
JOURNEYS = {
    "none": lambda text: text,
    "from a child": lambda text: pickle.loads(pickle.dumps(text)),
    "in an error": lambda text: str(DeviceError(text)),
    "through the store": lambda text: by_english([to_json(text)])[text],
}


@pytest.mark.parametrize("journey", JOURNEYS.values(), ids=JOURNEYS)
@pytest.mark.parametrize("name", NAMES)
def test_a_name_comes_through_whole_wherever_it_stands(name, journey):
    text = joined(
        [
            say("{name} is {state}: {why}", name=name, state=Phase.STARTING, why=DOWN),
            say("{names} must run to keep the lights on", names=all_of([name, "b"])),
            joined([name, say("no answer from {address}", address="tcp://10.0.0.2:502")], ": "),
        ]
    )
    listed = "“Mill and pump”" if " and " in name else name
    assert translate(journey(text), "es") == (
        f"{name} está arrancando: la red está caída; {listed} y b debe funcionar para evitar un apagón; "
        f"{name}: sin respuesta de tcp://10.0.0.2:502"
    )


@pytest.mark.parametrize("journey", JOURNEYS.values(), ids=JOURNEYS)
def test_sayings_inside_sayings_and_decimal_commas(journey):
    helps = say("the generator helps the battery")
    why = say("{reason} (a stored kWh is worth {worth:.2f} {currency})", reason=helps, worth=0.2512, currency="USD")
    text = journey(say("{name} is {state}: {why}", name="gen 1.5", state=Phase.LOADED, why=why))
    assert translate(text, "fr") == (
        "gen 1.5 est en charge\xa0: le groupe aide la batterie (un kWh stocké vaut 0,25 USD)"
    )
    assert translate(text, "sw").endswith("ina thamani ya USD 0.25)")
    assert (
        translate(text, "en") == "gen 1.5 is loaded: the generator helps the battery (a stored kWh is worth 0.25 USD)"
    )


def test_lists_of_names():
    text = say("power balances only if the meter of {names} is reversed", names=one_of(["pv", "this or that"]))
    assert "de pv ou “this or that” est" in translate(text, "fr")


def test_a_refusal_keeps_its_place():
    error = InputError("kwh", say("the batteries can deliver only {kwh:.0f} kWh", kwh=80), say("Ask for less."))
    assert translate(str(error), "es") == "kwh: las baterías solo pueden entregar 80 kWh. Pida menos."


def test_a_document_has_its_sayings_translated_and_no_english_is_parsed():
    def document(down):
        return {"site": "the grid is down", "phase": Phase.STOPPED, "reason": down, "alarms": [{"effects": [down]}]}

    english = document(DOWN)
    assert translate_document(english, "es") == document("la red está caída")
    assert english == document("the grid is down")


@pytest.mark.parametrize(
    "stored",
    [
        "",
        "3",
        '["a", 1]',
        '["{a", {"a": "x"}]',
        '["{a}", {"b": "x"}]',
        '["{a}{a}", {"a": "x"}]',
        '["{a.__class__}", {"a": "x"}]',
        pytest.param('["", [' * 5000, id="deep"),
    ],
)
def test_json_that_is_no_saying_is_passed_over(stored):
    assert list(by_english([stored, to_json(DOWN)])) == [DOWN]


@pytest.mark.parametrize("language", LANGUAGES)
def test_numbers_are_written_as_the_unicode_locale_data_has_them(language):
    for value in (0.25, -3.5, 1234567.891):
        assert number(value, 2, language) == format_decimal(value, "#,##0.00", locale=language)


@pytest.fixture
def corrected(tmp_path, monkeypatch):
    """Puts a French catalogue of the test's own in place."""

    def forget():
        catalogue._catalogue.cache_clear()
        catalogue._translate_stored.cache_clear()

    monkeypatch.setattr(catalogue, "FOLDER", tmp_path)
    forget()
    yield tmp_path / "fr.po"
    forget()


def test_a_slip_in_one_entry_leaves_only_that_one_english(corrected, caplog):
    corrected.write_text(
        'msgid "{name} does not stop"\nmsgstr "{nom} tourne"\n\nmsgid "{name} will not last"\nmsgstr "{name vide"\n\n'
        '#, fuzzy\nmsgid "the grid is up"\nmsgstr "?"\n\nmsgid "the grid is down"\nmsgstr "délestage"\n',
        encoding="utf-8-sig",
        newline="\r\n",
    )
    english = [say("{name} does not stop", name="a"), say("{name} will not last", name="b"), say("the grid is up")]
    assert [translate(text, "fr") for text in [*english, DOWN]] == [*english, "délestage"]
    assert "fr.po: '{nom} tourne' has other placeholders" in caplog.text


@pytest.mark.parametrize("content", [None, b"msgid no quotes\nwhat", b'msgid "a"\nmsgstr "\xe9"\n'])
def test_a_catalogue_that_cannot_be_read_leaves_all_english(corrected, content, caplog):
    if content:
        corrected.write_bytes(content)
    assert (translate(DOWN, "fr"), page_words("fr")) == ("the grid is down", {})
    assert caplog.text.count("fr.po cannot be read") == 1


def test_english_loads_no_catalogue():
    code = "import sys, controller.language.catalogue as c; c.translate(c.say('a'), 'en')"
    code += "; print('polib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
