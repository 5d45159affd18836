"""What is stored keeps its ids beside the English. Only an older release's events are parsed back."""

import sqlite3
from contextlib import closing

import polib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.data.alarm import LOAD_UNKNOWN, Alarm, AlarmKind, Mailbox
from controller.data.memory import Memory
from controller.language.catalogue import TEMPLATES, translate
from controller.language.recogniser import recognise
from controller.language.templates import StoredEnglish, template
from controller.notify import policy
from controller.store import database, remembering
from controller.store.database import Batch, Database, Event, Slot
from drivers.sayings import say

IDS = [entry.msgid for entry in polib.pofile(str(TEMPLATES)) if not entry.msgctxt]
# Its English alone would be read as two sayings.
RUNS_ON = say("{name} does not stop", name="the grid is up; b")
IN_SPANISH = "the grid is up; b no se para"


def test_an_event_keeps_its_id_and_an_older_releases_is_recognised(tmp_path):
    with closing(Database(tmp_path / "db")) as ours:
        ours.write(Batch(events=[Event(10.5, "alarm", RUNS_ON), Event(10.5, "alarm", say("the grid is up"))]))
    with closing(sqlite3.connect(tmp_path / "db")) as older, older:
        assert older.execute("SELECT * FROM events").fetchone() == (10.5, "alarm", "the grid is up; b does not stop")
        older.execute("INSERT INTO events VALUES (10.5, 'alarm', 'c does not stop')")
    with closing(Database(tmp_path / "db", read_only=True)) as ours:
        texts = [translate(event.text, "es") for event in ours.latest_events(3)]
    assert texts == [IN_SPANISH, "hay red", "c no se para"]


def test_sayings_go_when_their_events_do(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "KEPT_EVENTS", 2)
    with closing(Database(tmp_path / "db")) as ours:
        ours.write(Batch(events=[Event(at + 0.5, "alarm", RUNS_ON) for at in range(5)], slots=[Slot(*[0] * 7)]))
    with closing(sqlite3.connect(tmp_path / "db")) as store:
        assert store.execute("SELECT time FROM sayings").fetchall() == [(3,), (4,)]


def remembered():
    kind, memory = AlarmKind.ENGINE_RUNS_ON, Memory()
    memory.alarms[kind.of("b")] = Alarm(RUNS_ON, 0, False, kind.severity, kind.advice, {LOAD_UNKNOWN: RUNS_ON})
    box = memory.outbox.mailboxes["phone"] = Mailbox(fault=say("the grid is up"))
    policy.follow(box, "info", memory.alarms, 0)
    return remembering.to_json(memory)


def test_alarms_and_the_outbox_are_still_translated_after_a_restart():
    memory = remembering.from_json(remembered())
    ((key, alarm),), box = memory.alarms.items(), memory.outbox.mailboxes["phone"]
    texts = alarm.message, alarm.effects[LOAD_UNKNOWN], box.items[key].message, box.fault
    assert [translate(text, "es") for text in texts] == [IN_SPANISH] * 3 + ["hay red"]
    assert translate(box.items[key].advice, "es") == translate(key.kind.advice, "es") != key.kind.advice


@pytest.mark.parametrize(("row", "old", "new"), [("alarms", "does not", "will not"), ("sayings", "[", "{")])
def test_an_alarm_that_an_older_release_reworded_or_whose_id_is_damaged_keeps_its_english(row, old, new):
    rows = remembered()
    (alarm,) = remembering.from_json(rows | {row: rows[row].replace(old, new)}).alarms.values()
    assert translate(alarm.message, "es") == RUNS_ON.replace(old, new)


@pytest.mark.parametrize("name", ["diesel", "Big Blue", "1.5", "{name}"])
def test_each_template_is_recognised_from_its_english(name):
    def value(placeholder, spec):
        if placeholder == "state":
            return say("stopped")
        is_a_saying = placeholder in ("reason", "what", "what2", "why", "cause")
        return 1234 if spec else say("the grid is down") if is_a_saying else name

    # A few words prove nothing unless each name is one word, and lists are only ever inside another saying.
    ids = [id for id in IDS if "{first}" not in id and (" " not in name or len(id) > 30)]
    said = [say(id, **{key: value(key, spec) for key, spec in template(id).formats.items()}) for id in ids]
    assert [text for text in said if translate(StoredEnglish(text), "sw") != translate(text, "sw")] == []


@pytest.mark.parametrize(
    ("english", "spanish"),
    [
        ("the grid is up; the moon is cheese; the grid is down", "hay red; the moon is cheese; la red está caída"),
        ("nothing is being stored: disk I/O error", "no se está guardando nada: disk I/O error"),
        ("the moon is round: it always was", "the moon is round: it always was"),
        ("go back to sleep", "go back to sleep"),
        ("Generator: no answer from tcp://10.0.0.2:502", "Generator: sin respuesta de tcp://10.0.0.2:502"),
        ("Fill the tank now. Check the amount.", "Llene el tanque ahora. Revise la cantidad."),
        ("No. 2 will not last until its delivery", "No. 2 no alcanzará hasta la entrega"),
        ("a and b must run to keep the lights on", "a y b debe funcionar para evitar un apagón"),
        ("", ""),
    ],
)
def test_what_is_not_known_stays_english_part_by_part(english, spanish):
    assert translate(StoredEnglish(english), "es") == spanish


def test_an_old_event_with_sayings_inside_sayings():
    text = "gen 1.5 is loaded: at times: the generator helps the battery (a stored kWh is worth 0.25 USD)"
    assert translate(StoredEnglish(text), "fr") == (
        "gen 1.5 est en charge\xa0: par moments\xa0: le groupe aide la batterie (un kWh stocké vaut 0,25 USD)"
    )


PIECES = [*(words for id in IDS if "{" in id for words in template(id).words), "; ", ". ", ": ", ".", "\n", "1.5", "{"]


@settings(max_examples=60)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=5), max_size=12).map("".join))
def test_nothing_of_any_text_is_lost(text):
    assert recognise(text, IDS) == text


@pytest.mark.parametrize("piece", ["a is b: ", "as planned: ", "x, then ", ", ", ". ", " to ", "{0}; "])
def test_only_the_beginning_of_a_huge_text_is_worked_on(piece):
    text = piece * 20_000
    assert translate(StoredEnglish(text), "fr").endswith(text[2000:])
