"""Finds a device's profile: the user's own, beside the site file, or one that is shipped.

A site file may lay points and levers of its own over the profile's, and remove them with `null`.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from controller.errors import InputError, Wrong, first_wrong, suggest
from controller.files.document import Document
from drivers.points import Lever, Point
from drivers.profiles import library
from drivers.profiles.schema import TRANSPORTS, AnyProfile

_Keys = tuple[str, ...]
"""The way to a value, such as `levers`, `run`, `refresh_s`."""


def find_profile(name: str, folder: Path, points: dict[str, Any], levers: dict[str, Any]) -> AnyProfile:
    return fitted(name, profile_called(name, folder), points, levers)


def profile_called(name: str, folder: Path) -> AnyProfile:
    own = {path.stem: path for path in sorted((folder / "profiles").glob("*.y*ml"))}
    if name in own or name.endswith((".yaml", ".yml")):
        return read_profile(own.get(name, folder / name))
    if name in library.names():
        return library.load(name)
    raise Wrong(f"no profile is called {name!r}", suggest(name, [*own, *library.names()]), ("profile",))


def fitted(name: str, profile: AnyProfile, points: dict[str, Any], levers: dict[str, Any]) -> AnyProfile:
    """With roles, it is not yet known which of them the site file's own points and levers are for."""
    if not (profile.points or profile.levers or profile.roles or any((points | levers).values())):
        raise Wrong(f"{name} has no points and no levers", "Give the device its `points`.", ("profile",))
    return profile if profile.roles else overlaid(profile, points, levers)


def overlaid(profile: AnyProfile, points: dict[str, Any], levers: dict[str, Any]) -> AnyProfile:
    """A null for a key that a point or lever cannot do without is passed over, and `null_warnings` tells of it."""
    if not (points or levers):
        return profile
    over = {"points": points, "levers": levers}
    try:
        result = _with(profile, library.overlay({}, over))
    except ValidationError as error:
        # What is added may be sound only once something else has gone, as `writes_per_day` without `refresh_s`.
        with suppress(ValidationError):
            return _with(profile, over)
        raise first_wrong(error, "docs/devices.md lists the keys.") from None
    for keys in _nulls(over):
        with suppress(ValidationError):
            result = _with(result, _only_null(keys))
    return result


def null_warnings(profile: AnyProfile, points: dict[str, Any], levers: dict[str, Any]) -> Iterator[str]:
    """Of each null that removes nothing, or more than it seems to. `profile` is as it was before them.

    These are no errors, since site files with such nulls have always been accepted.
    """
    result = overlaid(profile, points, levers)
    for keys in _nulls({"points": points, "levers": levers}):
        null = f"`{'.'.join(keys)}: null`"
        known = _entries_at(profile, keys[:-1]) | _entries_at(result, keys[:-1])
        if keys[-1] not in known:
            yield f"{null} removes nothing, since there is no such entry. {_nearest(keys, known)}"
        elif keys[-1] in _entries_at(result, keys[:-1], stated_only=True):
            yield f"{null} is ignored, since it is required. Give it a value, or write `{keys[1]}: null`."
        elif keys[:-1] == ("points",) and _is_relied_on(keys[-1], result.model_dump(exclude={"roles"})):
            yield f"{null} removes a reading that others are worked out from or checked by. Look at `run --dry-run`."


def _with(profile: AnyProfile, over: dict[str, Any]) -> AnyProfile:
    return type(profile).model_validate(library.overlay(profile.model_dump(mode="json", exclude_defaults=True), over))


def _nulls(over: dict[str, Any], at: _Keys = ()) -> Iterator[_Keys]:
    for key, value in over.items():
        if isinstance(value, dict):
            yield from _nulls(value, (*at, str(key)))
        elif value is None:
            yield (*at, str(key))


def _only_null(keys: _Keys) -> dict[str, Any]:
    return {keys[0]: _only_null(keys[1:]) if keys[1:] else None}


def _entries_at(profile: BaseModel, keys: _Keys, stated_only: bool = False) -> dict[str, Any]:
    entries = profile.model_dump(mode="json", exclude_defaults=stated_only)
    for key in keys:
        entries = inner if isinstance(inner := entries.get(key), dict) else {}
    return entries


def _nearest(keys: _Keys, entries: dict[str, Any]) -> str:
    is_spelt_rightly = len(keys) == 2 and keys[1] in tuple(Point if keys[0] == "points" else Lever)
    return f"The device has: {', '.join(entries) or 'none'}." if is_spelt_rightly else suggest(keys[-1], entries)


def _is_relied_on(point: str, data: Any) -> bool:
    if isinstance(data, dict):
        is_named = point in (data.get("times"), data.get("per")) or any(point in e for e in data.get("void_when", ()))
        return is_named or _is_relied_on(point, list(data.values()))
    return isinstance(data, list | tuple) and any(_is_relied_on(point, each) for each in data)


def read_profile(path: Path) -> AnyProfile:
    document = Document(path, keep_nulls=True)
    base = document.data.get("extends")
    if base is not None and base not in library.names():
        cause = f"no shipped profile is called {base!r}"
        raise InputError(document.place(("extends",)), cause, suggest(str(base), library.names()))
    document.data = library.extended(library.overlay({}, document.data) if base is None else document.data)
    transport = str(document.data.get("transport"))
    if transport not in TRANSPORTS:
        raise InputError(document.place(("transport",)), "the transport is not known", suggest(transport, TRANSPORTS))
    return document.parse(TRANSPORTS[transport])


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | TypeAdapter(AnyProfile).json_schema()
