"""Protects the plant when the store is turned back.

In its few minutes a failed version may have started an engine, clipped a home or changed a setting, and only its own
store says so. Those parts of its memory are carried into the copy that is put back, so that the version before it
knows the installer's values from ours.
"""

import json
import os
import shlex
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import stores
from places import Places, tell

_OF_THE_PLANT_NOW = ("site_as_run", "engines", "inverter", "meter_limit_kw", "writes", "overrides", "alarms", "outbox")
_UNDERSTOOD = """
import json, sys
from pydantic import TypeAdapter, ValidationError
from controller.data.memory import Memory
for key, text in json.load(sys.stdin).items():
    try:
        TypeAdapter(Memory).validate_json(f'{{"{key}": {text}}}')
        print(key)
    except ValidationError:
        pass
"""
_ANSWERS_IN_S = 120


def brought_up_to_date(known: Mapping[str, str], newer: Mapping[str, str]) -> dict[str, str]:
    """A loan is never forgotten, nor its original changed. One that has in fact ended does no harm: the daemon drops
    it on finding that the device no longer shows our value."""
    accounts = _accounts(known)
    for device, account in _accounts(newer).items():
        earlier = accounts.get(device, {"loans": {}, "commanded": []})
        loans = earlier["loans"] | account["loans"]
        for key, loan in earlier["loans"].items():
            loans[key] = loans[key] | {"original": loan["original"]}
        commanded = sorted({*earlier["commanded"], *account["commanded"]})
        accounts[device] = account | {"loans": loans, "commanded": commanded}
    parts = {key: text for key, text in {**known, **newer}.items() if key in _OF_THE_PLANT_NOW}
    return parts | {"accounts": json.dumps(accounts)}


def understood_by(version: Path, parts: Mapping[str, str]) -> dict[str, str]:
    """What it could not read it would begin afresh, and an engine's hours would be lost."""
    command = [f"{version}/bin/python", "-I", "-c", _UNDERSTOOD]
    keys = subprocess.run(command, input=json.dumps(parts), capture_output=True, text=True).stdout.split()
    return {key: text for key, text in parts.items() if key in keys}


def hand_back(version: Path, places: Places, earlier: Path, parts: Mapping[str, str]) -> dict[str, str]:
    """For a return to a version that keeps no accounts. `version` is not trusted with the store, and gets a copy."""
    if not _owed(parts):
        return dict(parts)
    with TemporaryDirectory(dir=places.state) as folder, suppress(OSError, subprocess.TimeoutExpired):
        stores.put_back(earlier, Path(folder) / places.store.name, parts)
        command = [f"{version}/bin/gridkeeper", "release", str(places.site), "--state", folder]
        done = subprocess.run(command, env=os.environ | _secrets(places), capture_output=True, timeout=_ANSWERS_IN_S)
        if done.returncode == 0:
            tell("What the later version borrowed has been put back.")
            return {**parts, "accounts": "{}", "meter_limit_kw": "{}"}
    for line in _owed(parts):
        tell(f"NOT put back, so do it by hand: {line}")
    return dict(parts)


def _owed(parts: Mapping[str, str]) -> list[str]:
    lines = []
    for device, account in _accounts(parts).items():
        lines += [f"{device}: {key} to {loan['original']}" for key, loan in account["loans"].items()]
        lines += [f"{device}: release of {lever}" for lever in account["commanded"]]
    return lines


def _accounts(parts: Mapping[str, str]) -> dict[str, Any]:
    """None that are malformed."""
    try:
        accounts: dict[str, Any] = json.loads(parts["accounts"])
        loans = [loan for account in accounts.values() for loan in account["loans"].values()]
        levers = [lever for account in accounts.values() for lever in account["commanded"]]
        is_sound = all("original" in dict(loan) for loan in loans) and all(isinstance(lever, str) for lever in levers)
    except (ValueError, LookupError, TypeError, AttributeError):
        return {}
    return accounts if is_sound else {}


def _secrets(places: Places) -> dict[str, str]:
    """As systemd reads the file, for all but values of several lines."""
    found = {}
    for line in places.secrets.read_text().splitlines():
        name, equals, value = (part.strip() for part in line.partition("="))
        if equals and name.isidentifier():
            with suppress(ValueError):
                found[name] = " ".join(shlex.split(value)) if value.startswith(("'", '"')) else value
    return found
