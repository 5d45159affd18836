"""The controller's memory, to and from the JSON that the store keeps."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from pydantic import TypeAdapter

from controller.data.memory import Memory
from controller.language import templates
from controller.site import as_run

log = logging.getLogger(__name__)

PARTS = frozenset(field.name for field in fields(Memory))
SAYINGS = "sayings"
"""The row with the ids and arguments of alarms' texts. The alarms' own rows keep the English, for older releases."""
MOST_PART_BYTES = 12 * 2**20
_MOST_VALUES = {"site_as_run": 500_000} | dict.fromkeys(("accounts", "custody", "service", "writes"), 400_000)
_MOST_VALUES_ELSEWHERE = 60_000
"""The larger are for parts that grow with a site's 20,000 customers. Each wrong value takes up to 2 kB to report."""
_MEMORY, _TEXTS = TypeAdapter(Memory), TypeAdapter(list[str])


def to_json(memory: Memory) -> dict[str, str]:
    """Each part by itself, so that only those that change are written."""
    in_use = {device: account for device, account in memory.accounts.items() if account.owes or account.flash_ages_s}
    parts = _MEMORY.dump_python(replace(memory, accounts=in_use), mode="json")
    return {key: json.dumps(value) for key, value in parts.items()} | {SAYINGS: _sayings_to_json(memory)}


def from_json(stored: Mapping[str, str]) -> Memory:
    """For rows that have been checked, as a `Store` checks them. Use `unreadable` on any others."""
    memory = Memory()
    for key in stored.keys() & PARTS:
        try:
            setattr(memory, key, _part(key, stored[key]))
        except ValueError:
            log.warning("the stored %s cannot be read", key)
    _restore_sayings(memory, stored.get(SAYINGS, ""))
    return memory


def unreadable(stored: Mapping[str, str]) -> set[str]:
    return {key for key in stored.keys() & PARTS if not _is_readable(key, stored[key])}


def readable_entries(key: str, text: str) -> str | None:
    """Of a part that is kept by name, so that one bad account or engine does not take the others with it."""
    with suppress(ValueError, RecursionError):
        entries = json.loads(text) if key in ("accounts", "engines") and is_within_limits(key, text) else None
        if isinstance(entries, dict):
            return json.dumps(
                {name: own for name, own in entries.items() if _is_readable(key, json.dumps({name: own}))}
            )
    return None


def is_within_limits(key: str, text: str) -> bool:
    values = sum(map(text.count, ",[{"))
    return len(text) <= MOST_PART_BYTES and values <= _MOST_VALUES.get(key, _MOST_VALUES_ELSEWHERE)


def _holders_of_sayings(memory: Memory) -> list[dict[Any, Any]]:
    alarms, boxes = memory.alarms.values(), memory.outbox.mailboxes.values()
    items = [item for box in boxes for item in box.items.values()]
    return [*map(vars, [*alarms, *boxes, *items]), *(alarm.effects for alarm in alarms)]


def _sayings_to_json(memory: Memory) -> str:
    each = {templates.to_json(value) for holder in _holders_of_sayings(memory) for value in holder.values()}
    text = json.dumps(sorted(filter(None, each)))
    return text if is_within_limits(SAYINGS, text) else "[]"


def _restore_sayings(memory: Memory, text: str) -> None:
    """If the row is missing or damaged, an alarm stays English until a cycle words it again."""
    with suppress(ValueError):
        sayings = templates.by_english(_TEXTS.validate_json(text) if is_within_limits(SAYINGS, text) else [])
        for holder in _holders_of_sayings(memory):
            holder |= {key: sayings.get(value, value) for key, value in holder.items() if isinstance(value, str)}


def _is_readable(key: str, text: str) -> bool:
    try:
        _part(key, text)
    except ValueError:
        return False
    return True


def _part(key: str, text: str) -> object:
    if not is_within_limits(key, text):
        raise ValueError("it is too large")
    part = getattr(_MEMORY.validate_json(f'{{"{key}": {text}}}'), key)
    if key == "site_as_run" and part and as_run.name_in(part) is None:
        raise ValueError("it names no site")
    return part
