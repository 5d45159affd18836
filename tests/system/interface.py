"""Prints what the tree in the working directory has promised to keep, as JSON. It is run on each release's tree."""

import inspect
import json
import re
from pathlib import Path

import typer

import gridkeeper
from controller.cli.app import build_app
from controller.site.model import Site

MANUAL = "".join(Path("docs", name).read_text() for name in ("python.md", "own-strategy.md"))


def python_names():
    """With their arguments in order, and the attributes that the manual names."""
    for name in gridkeeper.__all__:
        thing = getattr(gridkeeper, name)
        yield name
        if inspect.isfunction(thing):
            yield from (f"{name}({at}: {each})" for at, each in enumerate(inspect.signature(thing).parameters))
        else:
            members = {*dir(thing), *getattr(thing, "__annotations__", ()), *getattr(thing, "model_fields", ())}
            yield from (f"{name}.{each}" for each in members if re.search(rf"[`.]{each}\b", MANUAL) and each[0] != "_")


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield name
        yield from (f"{name} {flag}" for each in command.params for flag in each.opts if flag.startswith("-"))


def site_keys(model, above=""):
    for name, field in model.model_fields.items():
        yield (key := f"{above}{field.alias or name}")
        kinds = [field.annotation]
        for kind in kinds:
            kinds += getattr(kind, "__args__", ())
            if isinstance(kind, type) and hasattr(kind, "model_fields"):
                yield from site_keys(kind, f"{key}.")


def spelt(pattern):
    sources = (path.read_text() for folder in ("web", "service") for path in Path("controller", folder).glob("*.py"))
    return re.findall(pattern, "".join(sources))


offered = {
    "python": python_names(),
    "commands": commands(),
    "site keys": site_keys(Site),
    "routes": spelt(r'"(/(?:api/|healthz|metrics|report)[\w/.]*)"'),
    "metrics": spelt(r'(?:_Family\(\s*"|"gridkeeper_)(\w+)"'),
    "topics": spelt(r'prefix}(/\w+)"') + spelt(r'"(gridkeeper/\w+)/'),
}
print(
    json.dumps(
        {kind: sorted(names) for kind, names in offered.items()} | {"tree": str(Path(gridkeeper.__file__).parents[1])}
    )
)
