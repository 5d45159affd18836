"""The profiles that ship with gridkeeper."""

from functools import cache
from pathlib import Path

import yaml
from pydantic import TypeAdapter

from drivers.profiles.schema import Profile

_FOLDER = Path(__file__).parent
_PROFILE: TypeAdapter[Profile] = TypeAdapter(Profile)


@cache
def names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


@cache
def load(name: str) -> Profile:
    if name not in names():
        raise KeyError(name)
    return _PROFILE.validate_python(yaml.safe_load((_FOLDER / f"{name}.yaml").read_text("utf-8")))
