"""The colours of a study's charts, and its charts as strings of HTML for `page.write_report`.

`controller/html/charts.py` draws them. These give plain strings, to which a caller may join HTML of its own.
"""

from collections.abc import Mapping, Sequence

from controller.arrays import Floats
from controller.html import charts

COLOURS = {
    "Renewables": "#b9c94a",
    "Generator": "#d2603a",
    "Grid": "#8a6fc4",
    "Battery": "#35a36b",
    "Unserved": "#c0352b",
    "Deferred": "#5aa9a0",
}


def coloured(layers: Mapping[str, Floats]) -> dict[str, charts.Layer]:
    return {name: charts.Layer(values, COLOURS[name]) for name, values in layers.items()}


def dispatch(
    edges: Floats, labels: Mapping[float, str], layers: Mapping[str, Floats], load_kw: Floats, soc: Floats | None
) -> str:
    return str(charts.areas(edges, labels, coloured(layers), load_kw, soc))


def scatter(groups: Mapping[str, Sequence[tuple[float, float]]], x_unit: str, y_unit: str) -> str:
    return str(charts.scatter(groups, x_unit, y_unit))


def bars(values: Mapping[str, float], digits: int = 0) -> str:
    return str(charts.bars(values, digits))
