"""Rules on the source itself that import-linter cannot hold: each equation has one home, and no import circles."""

import ast
import re
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from pytest import mark

ROOT = Path(__file__).parents[2]
ITS_OWN_PHYSICS = ("sim/plant/", "sim/drills/", "sim/emulators/", "sim/cluster/lines.py")
"""What the controller is tried against."""
COMPILED = ("sim/sizing/kernel.py", "sim/sizing/kernel_rules.py")
"""numba cannot call the homes. A property test holds it to the backtest."""
HOMES = {
    # Those that fit a figure have to work it out.
    "charge_efficiency discharge_efficiency": ("controller/site/battery.py", "controller/learn/battery.py"),
    "fuel_l_per_hour fuel_l_per_kwh fuel_l_per_kw2h": (
        "controller/site/generator.py",
        "controller/learn/fuel.py",
        "controller/learn/figures.py",
        "sim/audit/plant.py",
    ),
}
CONTROLLERS_EQUATIONS = {
    *("stored", "to_store", "delivered", "to_deliver", "drawn", "each_drawn", "soc_after"),
    *("held_kwh", "room_kwh", "deliverable_kwh", "acceptable_kwh", "wear_cost"),
    *("charge_limit_kw", "discharge_limit_kw"),
    *("litres_per_hour", "litres", "marginal_l_per_kwh", "power_for", "spare_l", "arriving"),
}


@cache
def sources():
    paths = (path for package in ("controller", "drivers", "sim") for path in (ROOT / package).rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): path.read_text() for path in paths}


def lines_with_arithmetic(text, names):
    if not any(name in text for name in names):
        return []
    operands = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.BinOp):
            operands += [node.left, node.right]
        elif isinstance(node, ast.AugAssign):
            operands.append(node.value)
    return sorted({each.lineno for each in operands if isinstance(each, ast.Attribute) and each.attr in names})


def imported(text):
    """Wherever it stands: in a function, under TYPE_CHECKING, or as a string for `import_module`.

    Parsing every file would take seconds.
    """
    for module, names in re.findall(r"^ *from ([\w.]+) import (\([^)]*|.*)", text, re.MULTILINE):
        yield from (f"{module}.{name}" for name in re.findall(r"\w+", names))
    yield from re.findall(r"^ *import ([\w.]+)", text, re.MULTILINE)
    yield from re.findall(r"import_module\(.([\w.]+)", text)


def circle(texts):
    modules = {path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): texts[path] for path in texts}
    graph = {}
    for module, text in modules.items():
        named = {name if name in modules else name.rpartition(".")[0] for name in imported(text)}
        graph[module] = named & modules.keys()
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@mark.parametrize("names", HOMES)
def test_an_equation_is_written_only_in_its_home(names):
    allowed = (*HOMES[names], *ITS_OWN_PHYSICS, *COMPILED)
    found = {path: lines_with_arithmetic(text, names.split()) for path, text in sources().items()}
    assert found[HOMES[names][0]]
    assert {path: lines for path, lines in found.items() if lines and not path.startswith(allowed)} == {}


def test_the_plant_and_the_judge_call_none_of_the_controllers_equations():
    calls = [
        f"{path}:{node.lineno} {node.func.attr}"
        for path, text in sources().items()
        if path.startswith(("sim/plant/", "sim/drills/", "sim/cluster/lines.py"))
        and any(f".{name}(" in text for name in CONTROLLERS_EQUATIONS)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in CONTROLLERS_EQUATIONS
    ]
    assert calls == []


def test_no_modules_import_each_other_in_a_circle():
    assert circle(sources()) == []


@mark.parametrize("back", ["import p.a", "from p import a", "def f():\n from p.a import x", "import_module('p.a')"])
def test_a_circle_is_found_however_it_is_written(back):
    assert set(circle({"p/a.py": "from p.b import y", "p/b.py": back})) == {"p.a", "p.b"}
