"""A site as it last ran, in a form for the store. Secrets are only pointed to, as in its file."""

import json
from pathlib import Path

from pydantic import BaseModel, ValidationError

from controller.site.model import Site
from drivers.profiles import library

_NOT_NEEDED = {"customers_file", "forecasts", "simulation", "demand", "sizing"}


class _Name(BaseModel):
    name: str


class _Named(BaseModel):
    site: _Name


def as_text(site: Site) -> str:
    if site.control.has_own_strategy:
        # This is for handing the plant back, which must not depend on code that may be gone by then.
        site = site.replace(control=site.control.under("load-following"))
    devices = (device for _, asset in site.entries() for device in asset.devices)
    own = {device.identity: device.spec for device in devices if not _is_as_shipped(device.profile, device.spec)}
    return json.dumps(
        {
            "folder": str(Path.cwd()),
            "site": site.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude=_NOT_NEEDED),
            "profiles": {key: spec.model_dump(mode="json", exclude_defaults=True) for key, spec in own.items()},
        }
    )


def from_text(text: str) -> Site | None:
    """None if there is none, or this version cannot read it."""
    try:
        stored = json.loads(text)
        context = {"folder": Path(stored["folder"]), "profiles": stored["profiles"]}
        return Site.model_validate(stored["site"], context=context)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def name_in(text: str) -> str | None:
    """Even of a site that this version cannot read. It opens none of the files that the site names."""
    try:
        return _Named.model_validate_json(text).site.name
    except ValidationError:
        return None


def _is_as_shipped(name: str, spec: object) -> bool:
    return name in library.names() and spec is library.load(name)
