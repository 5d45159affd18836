"""The catalogues hold all that the source says, and other tools read them as we do."""

import ast
import gettext
import subprocess
from string import Formatter

import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

from controller.data.memory import Hand, Phase
from controller.language import extract
from controller.language.catalogue import FOLDER, LANGUAGES, PAGE, STATES, TEMPLATES, page_words, translate
from drivers.sayings import say

OTHERS = LANGUAGES[1:]
REFRESH = "run `python -m controller.language.extract`, and translate what is new"


def messages(path):
    """By Babel's parser, which shares nothing with the one that gridkeeper uses."""
    with path.open("rb") as file:
        return {(m.context, m.id): m for m in read_po(file, abort_invalid=True) if m.id}


def placeholders(text):
    return sorted((name, spec) for _, name, spec, _ in Formatter().parse(text) if name is not None)


def test_the_templates_are_those_of_the_source():
    assert set(messages(TEMPLATES)) == {(entry.msgctxt, entry.msgid) for entry in extract.templates()}, REFRESH


@pytest.mark.slow
def test_babel_finds_no_template_that_we_miss():
    found = extract_from_dir(
        extract.ROOT,
        [("controller/**.py", "python"), ("drivers/**.py", "python"), ("controller/web/page/*.js", "javascript")],
        {"controller/web/page/*.js": {"parse_template_string": True}},
        keywords=dict.fromkeys(("say", "sayable", "t")),
    )
    theirs = {(PAGE if path.endswith(".js") else None, text) for path, _, text, *_ in found}
    assert len(theirs) > 500
    assert theirs - set(messages(TEMPLATES)) == set()


@pytest.mark.parametrize("language", OTHERS)
def test_each_template_is_translated_with_the_same_placeholders(language):
    own = messages(FOLDER / f"{language}.po")
    assert own.keys() == messages(TEMPLATES).keys(), REFRESH
    assert [key for key, message in own.items() if message.fuzzy or not message.string] == []
    assert [m.id for m in own.values() if placeholders(m.string) != placeholders(m.id)] == []


@pytest.mark.parametrize("language", OTHERS)
def test_msgfmt_accepts_it_and_gettext_gives_the_same_words(language, program, tmp_path):
    compiled = tmp_path / "words.mo"
    done = subprocess.run(
        [program("msgfmt"), "--check", "-o", compiled, FOLDER / f"{language}.po"], capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    with compiled.open("rb") as file:
        theirs = gettext.GNUTranslations(file)
    keys = messages(TEMPLATES)
    assert page_words(language) == {text: theirs.pgettext(PAGE, text) for context, text in keys if context == PAGE}
    plain = [text for context, text in keys if context is None and "{" not in text]
    assert [translate(say(text), language) for text in plain] == [theirs.gettext(text) for text in plain]


def test_engines_phases_and_hands_are_listed():
    assert set(STATES) == {*Phase, *Hand}


def test_no_saying_is_made_plain_where_it_is_said():
    def pasted(node):
        match node:
            case ast.FormattedValue(value=part) | ast.AugAssign(value=part):
                return [part]
            case ast.BinOp(left=left, right=right):
                return [left, right]
            case ast.Call(func=ast.Attribute(attr="join"), args=[ast.List(elts=parts) | ast.Tuple(elts=parts)]):
                return parts
        return []

    places = [
        f"{path}:{part.lineno}"
        for path in [*extract.ROOT.glob("controller/**/*.py"), *extract.ROOT.glob("drivers/**/*.py")]
        if "say(" in (source := path.read_text())
        for node in ast.walk(ast.parse(source))
        for part in pasted(node)
        if isinstance(part, ast.Call) and getattr(part.func, "id", None) == "say"
    ]
    assert places == [], "use `joined`, or make it an argument of another saying"


def test_words_are_found_in_each_kind_of_source():
    assert list(extract.in_python('f(say("a " "{b}", b=say("c")), sayable("d"), essay("no"))')) == ["a {b}", "c", "d"]
    assert extract.in_profile('- {address: 1, otherwise: "it is off"}') == ["it is off"]
    script = """t("a \\"b\\"", {x: t('c')}); `${t(\n"d\\u2026")}`; split("no"); x.t("no")"""
    assert list(extract.in_javascript(script)) == ['a "b"', "c", "d…"]
    markup = '<p data-t>a\n  &amp; b</p><p>no</p><input placeholder="c" name="no" aria-label="d">'
    assert extract.in_html(markup) == ["a & b", "c", "d"]
    with pytest.raises(ValueError, match="line 2: a template must be a plain string"):
        list(extract.in_python('\nsay(f"{name} is on")'))


def test_a_refresh_keeps_a_translators_work_and_drops_what_is_no_longer_said(tmp_path):
    (package := tmp_path / "drivers").mkdir()
    (package / "words.py").write_text('say("kept"); say("doubted"); say("new")')
    path = tmp_path / "pt.po"
    path.write_text(
        '# By Ana.\nmsgid ""\nmsgstr "Language-Team: Maputo\\n"\n\n# Short.\nmsgid "kept"\nmsgstr "mantido"\n\n'
        '#, fuzzy\nmsgid "doubted"\nmsgstr "talvez"\n\nmsgid "gone"\nmsgstr "ido"\n'
    )
    extract.merged(extract.templates(tmp_path), path).save(str(path))
    assert [(m.id, m.string, m.fuzzy, m.user_comments) for m in messages(path).values()] == [
        ("kept", "mantido", False, ["Short."]),
        ("doubted", "talvez", True, []),
        ("new", "", False, []),
    ]
    assert all(words in path.read_text() for words in ("By Ana.", "Maputo", "Language: pt", "#: drivers/words.py\n"))
