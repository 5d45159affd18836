"""English is taken apart into the templates and values that it was made from, and nothing else is touched."""

import shutil
import subprocess
import sys

import polib
import pytest
from babel.numbers import format_decimal
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.language import catalogue, recognising
from controller.language.catalogue import LANGUAGES, TEMPLATES, number, page_words, recognise, translate
from controller.language.recognising import Reading
from controller.language.templates import Holds, Template
from controller.web.translating import translated
from drivers.sayings import all_of, one_of, say

SAID = [Template.of(entry.msgid) for entry in polib.pofile(str(TEMPLATES)) if not entry.msgctxt]
WITH_VALUES = [template for template in SAID if template.placeholders and template.names != {"first", "second"}]
NAMES = ["stopped", "{name} {0} }{", "a; b", "No. 2", "hut: east", "Mill and pump", "1.5", "the grid", "Générateur <é>"]


def filled(template, name, saying="the grid is down"):
    def value(holds, index):
        return {Holds.NUMBER: 1234 + index, Holds.SAYING: saying}.get(holds, name)

    return template.text.format(**{p.name: value(p.holds, i) for i, p in enumerate(template.placeholders)})


@pytest.mark.parametrize("name", ["diesel", *NAMES])
def test_each_template_is_recognised_as_itself(name):
    wrong = []
    for template in WITH_VALUES:
        holds = [placeholder.holds for placeholder in template.placeholders]
        if " " in name and template.letters < 8 and not {Holds.NUMBER, Holds.SAYING} & set(holds):
            continue  # So few words prove nothing, unless each value is one word.
        text = filled(template, name)
        (said, _), *more = recognise(text).parts
        is_itself = not more and not isinstance(said, str) and said.template == template
        if not is_itself or any(v != name for v, own in zip(said.values, holds, strict=True) if own is Holds.NAME):
            wrong.append(text)
    assert wrong == []


@pytest.mark.parametrize("name", NAMES)
def test_a_name_comes_through_whole_wherever_it_stands(name):
    text = (
        f"{name} is starting: the grid is down; the meter of {name} is lost, so the balance stands in for it; "
        f"{all_of([name, 'b'])} must run to keep the lights on; {name} does not stop"
    )
    listed = "“Mill and pump”" if " and " in name else name
    assert translate(text, "es") == (
        f"{name} está arrancando: la red está caída; el medidor de {name} no responde, así que lo suple el balance de "
        f"potencia; {listed} y b debe funcionar para evitar un apagón; {name} no se para"
    )


@pytest.mark.parametrize("name", [*NAMES, "Generator", "Energy served"])
def test_a_device_keeps_its_name(name):
    assert translate(f"{name}: no answer from tcp://10.0.0.2:502", "sw") == (
        f"{name}: hakuna jibu kutoka tcp://10.0.0.2:502"
    )


def test_sayings_inside_sayings_and_decimal_commas():
    text = "gen 1.5 is loaded: at times: the generator helps the battery (a stored kWh is worth 0.25 USD)"
    assert translate(text, "fr") == (
        "gen 1.5 est en charge\xa0: par moments\xa0: le groupe aide la batterie (un kWh stocké vaut 0,25 USD)"
    )
    assert translate(text, "sw").endswith("ina thamani ya USD 0.25)")
    assert translate(text, "en") == text


def test_lists_of_names():
    reversed_meter = say(
        "power balances only if the meter of {names} is reversed", names=one_of(["pv", "this or that"])
    )
    assert "de pv ou “this or that” est" in translate(reversed_meter, "fr")


@pytest.mark.parametrize(
    ("english", "spanish"),
    [
        (
            "the grid is up; the moon is made of cheese; the grid is down",
            "hay red; the moon is made of cheese; la red está caída",
        ),
        ("nothing is being stored: disk I/O error", "no se está guardando nada: disk I/O error"),
        ("the moon is round: it always was", "the moon is round: it always was"),
        ("go back to sleep", "go back to sleep"),
        (
            "kwh: the batteries can deliver only 80 kWh. Ask for less.",
            "kwh: las baterías solo pueden entregar 80 kWh. Pida menos.",
        ),
        (
            "Fill the tank now. Check the amount.\nthe grid is up.",
            "Llene el tanque ahora. Revise la cantidad.\nhay red.",
        ),
        ("bank will not last until its delivery", "bank no alcanzará hasta la entrega"),
        ("", ""),
    ],
)
def test_what_is_not_known_stays_english_part_by_part(english, spanish):
    assert translate(english, "es") == spanish


def test_sixty_doubts_in_one_reason_are_all_translated():
    doubts = [f"the charge of bank {index} is not reported, so it is counted from its power" for index in range(60)]
    assert list(recognise("degraded: " + "; ".join(doubts)).unknown()) == []


PIECES = [words for template in WITH_VALUES for words in template.words] + [
    "; ",
    ". ",
    ": ",
    ".",
    "\n",
    "1.5",
    "{",
    "x",
]


def english_again(reading):
    def write(said):
        values = [english_again(value) if isinstance(value, Reading) else value for value in said.values]
        return said.template.fill(dict(zip((p.name for p in said.template.placeholders), values, strict=True)))

    return "".join((said if isinstance(said, str) else write(said)) + joint for said, joint in reading.parts)


@settings(max_examples=60)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=5), max_size=12).map("".join))
def test_nothing_of_any_text_is_lost(text):
    assert english_again(recognise(text)) == text
    assert isinstance(translate(text, "fr"), str)


@pytest.mark.slow
@pytest.mark.parametrize("piece", ["a is b: ", "as planned: ", "x, then ", ", ", ". ", " to ", "{0}; "])
def test_the_work_on_an_odd_text_is_bounded(piece):
    text, calls = piece * 20_000, 0

    def count(frame, event, argument):
        nonlocal calls
        calls += event == "call"

    sys.setprofile(count)
    try:
        shown = translate(text, "fr")
    finally:
        sys.setprofile(None)
    assert shown.endswith(text[8000:])
    assert calls < 10 * recognising._MOST_STEPS


@pytest.mark.parametrize("language", LANGUAGES)
def test_numbers_are_written_as_the_unicode_locale_data_has_them(language):
    for value in (0.25, -3.5, 1234567.891):
        assert number(value, 2, language) == format_decimal(value, "#,##0.00", locale=language)


def test_a_document_has_its_texts_translated_and_nothing_else():
    def document(stopped, down):
        return {
            "site": "stopped",
            "mode": "starting",
            "reason": down,
            "generators": [{"name": "stopped", "phase": "stopped", "state": stopped, "hindrance": None}],
            "customers": [{"name": "the grid is down", "state": "stopped"}],
            "alarms": [{"key": "stopped", "severity": "stopped", "message": down, "effects": [down]}],
            "steps": [{"running": {"reason": 3.0}, "tank_l": {"text": 1.0}, "reason": down}],
        }

    english = document("stopped", "the grid is down")
    assert translated(english, "es") == document("parado", "la red está caída")
    assert english == document("stopped", "the grid is down")


@pytest.fixture
def corrected(tmp_path, monkeypatch):
    """Puts a French catalogue of the test's own in place."""

    def forget():
        catalogue._catalogue.cache_clear()
        catalogue._translate.cache_clear()

    shutil.copy(TEMPLATES, tmp_path)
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
    english = ["a does not stop", "b will not last", "the grid is up"]
    assert [translate(text, "fr") for text in [*english, "the grid is down"]] == [*english, "délestage"]
    assert "fr.po: '{nom} tourne' has other placeholders" in caplog.text


@pytest.mark.parametrize("content", [None, b"msgid no quotes\nwhat", b'msgid "a"\nmsgstr "\xe9"\n'])
def test_a_catalogue_that_cannot_be_read_leaves_all_english(corrected, content, caplog):
    if content:
        corrected.write_bytes(content)
    assert (translate("the grid is down", "fr"), page_words("fr")) == ("the grid is down", {})
    assert caplog.text.count("fr.po cannot be read") == 1


def test_english_loads_no_catalogue():
    code = "import sys, controller.language.catalogue as c; c.translate('stopped', 'en'); print('polib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
