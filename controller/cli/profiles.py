"""`profiles`: what each shipped profile reads and writes."""

from typing import Any

from controller.cli.output import console, print_json, table
from controller.site.profiles import json_schema
from drivers.profiles import library


def describe(name: str) -> dict[str, Any]:
    profile = library.load(name)
    parts: list[Any] = [profile, *profile.roles.values()]
    levers = {str(lever): control.reverts_after_s for part in parts for lever, control in part.levers.items()}
    return {
        "title": profile.title,
        "transport": profile.transport,
        "roles": list(profile.roles),
        "reads": list(dict.fromkeys(str(point) for part in parts for point in part.points)),
        "reverts_after_s": levers,
        "checked_on": profile.checked_on,
    }


def show_profiles(schema: bool, as_json: bool) -> None:
    if schema or as_json:
        print_json(json_schema() if schema else {name: describe(name) for name in library.names()})
        return
    rows = [(name, (found := describe(name))["title"], ", ".join(found["reverts_after_s"])) for name in library.names()]
    console.print(table(("Profile", "For", "Levers"), rows, words=range(3)))
