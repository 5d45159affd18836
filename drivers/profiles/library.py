"""The profiles that ship with gridkeeper."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from drivers.profiles.schema import TRANSPORTS, AnyProfile

_FOLDER = Path(__file__).parent
_TIED_TO_ADDRESS = ("plus", "when", "unwrap_by", "fallback", "add", "at_most")
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@cache
def names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


@cache
def load(name: str) -> AnyProfile:
    data = source(name)
    return TRANSPORTS[data["transport"]].model_validate(data)


def source(name: str) -> dict[str, Any]:
    """As written, laid over the profile that it extends."""
    if name not in names():
        raise KeyError(name)
    return extended(yaml.load((_FOLDER / f"{name}.yaml").read_text("utf-8"), _Loader))


def extended(data: dict[str, Any]) -> dict[str, Any]:
    if "extends" not in data:
        return data
    base = source(data["extends"])
    return overlay({key: value for key, value in base.items() if key != "checked_on"}, data)


def overlay(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key, and anything else replaces what was there. A null removes it.

    A point that is moved to another address loses the other registers that it was made from, and a lever that is set
    in another way loses its `fail_safe`.
    """
    moved = "address" in base and over.get("address", base["address"]) != base["address"]
    merged = {key: value for key, value in base.items() if not (moved and key in _TIED_TO_ADDRESS)}
    if "set" in over and "fail_safe" in base:
        del merged["fail_safe"]
    for key, value in over.items():
        under = merged.get(key) if key == "fail_safe" else base.get(key)
        merged[key] = overlay(under if isinstance(under, dict) else {}, value) if isinstance(value, dict) else value
    return {key: value for key, value in merged.items() if value is not None}
