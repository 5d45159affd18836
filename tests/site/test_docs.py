"""The manual's examples are read as a user's would be."""

import re
import shlex
from pathlib import Path

import pytest
import typer
import yaml

from controller.cli.app import build_app
from controller.files.document import Document
from controller.site.cluster import ClusterFile
from controller.site.loader import load_site
from controller.site.model import Site
from controller.site.profiles import read_profile
from sim.drills.scenario import Scenario
from tests.build import battery
from tests.manual.page import File, commands, steps

ROOT = Path(__file__).parents[2]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MANUAL = "".join(PAGES.values())
AROUND = {
    "name": "x",
    "latitude": 0,
    "longitude": 0,
    "pv": [{"name": "pv", "peak_kw": 1}],
    "customers": [{"name": name, "peak_kw": 1} for name in ("home", "shop")],
}


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", MANUAL, re.DOTALL)


OF_A_KIND_TO_ADD = "kind: fuel-cell"
"""tests/extending adds it, and runs its example."""
EXAMPLES = [text for text in blocks("yaml") if OF_A_KIND_TO_ADD not in text]


@pytest.mark.parametrize("text", EXAMPLES, ids=lambda text: text.split(":")[0])
def test_each_yaml_example_is_valid(text, tmp_path):
    path, given = tmp_path / "example.yaml", yaml.load(text, yaml.BaseLoader)
    path.write_text(text)
    if "transport" in given:
        assert read_profile(path).points
    elif "faults" in given:
        assert Document(path).parse(Scenario).faults
    else:
        given = {"batteries": [battery(**given)]} if "devices" in given else given
        given = {"simulation": {"series": "s.csv"} | given} if "chains" in given else given
        path.write_text(yaml.safe_dump(AROUND | given))
        assert given.keys() <= load_site(path).model_fields_set


def command_lines():
    """Those that nothing runs: in `sh` blocks, and in worked examples that cannot run unattended."""
    not_run = [command.line.replace("\\\n", "") for command in commands(MANUAL) if not command.is_run]
    return re.findall(r"(?m)^(gridkeeper [a-z].*?)(?: +(?:[#>|&]|2>).*)?$", "\n".join(blocks("sh") + not_run))


@pytest.mark.parametrize("line", command_lines())
def test_each_command_is_understood(line):
    _, name, *arguments = shlex.split(line)
    assert typer.main.get_command(build_app()).commands[name].make_context(name, arguments).args == []


@pytest.mark.parametrize("model", [Site, ClusterFile])
def test_every_key_is_in_the_manual(model):
    schema = model.model_json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())}
    # A cluster file makes these itself.
    code = [*blocks("yaml"), *re.findall(r"`([^`\n]+)`", MANUAL)]
    assert keys - {"ties", "neighbour"} - set(re.findall(r"\w+", " ".join(code))) == set()


def test_links_and_paths_lead_somewhere():
    links = []
    for page, text in PAGES.items():
        for to, heading in re.findall(r"]\(([^)#]*)#?([^)]*)\)", text):
            links.append(page.parent / to if to else page)
            leads_to_a_heading = not heading or f"# {heading.replace('-', ' ')}\n" in links[-1].read_text().lower()
            assert leads_to_a_heading, f"{page.name} links to {to}#{heading}"
    paths = [ROOT / path for path in re.findall(r"`((?:controller|drivers|sim)/[\w/.]*)`", MANUAL)]
    to_be_saved = {ROOT / step.name for step in steps(MANUAL) if isinstance(step, File)}
    assert [str(path) for path in links + paths if not path.exists() and path not in to_be_saved] == []
