"""The charts of every report, as plain SVG. This works out where things go, and `templates/parts.html` draws them.

A chart is stretched to the page's width and its text is not, so it is as legible on a phone as on paper. Positions
across a chart are therefore in percent, and positions down it are in pixels.
"""

from collections.abc import Callable, Mapping, Sequence
from math import ceil, floor, log10
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.html.pages import part

if TYPE_CHECKING:
    from markupsafe import Markup

INK, ACCENT, GREY, ORANGE = "#1c2421", "#17694a", "#b9c0bb", "#d2603a"
_HEIGHT_PX = 200
_LETTER_PX = 7.5
"""The width of a digit at the charts' 12 px, in the widest of the usual system fonts."""
_WIDE_PX, _NARROW_PX = 600, 240
"""The least width of a plot on paper or a desktop, and on a phone."""


class Layer(NamedTuple):
    """One line, or one band of a stack."""

    values: Floats
    colour: str


class _Label(NamedTuple):
    at: float
    text: str


def _plain(value: float) -> str:
    return f"{value:,.8g}"


class _Plot:
    """A pair of axes, and the marks that are drawn on them."""

    def __init__(
        self,
        x_range: tuple[float, float],
        y_range: tuple[float, float],
        y_unit: str,
        height: int = _HEIGHT_PX,
        spell: Callable[[float], str] = _plain,
    ) -> None:
        ticks = _ticks(*y_range)
        self.x_range, self.y_range, self.y_unit, self.height = x_range, (ticks[0], ticks[-1]), y_unit, height
        self.left = [_Label(self.y(tick), spell(tick)) for tick in ticks]
        self.right: list[_Label] = []
        self.areas: list[tuple[str, str]] = []
        self.lines: list[tuple[str, str]] = []
        self.boxes: list[tuple[float, float, float, float, str]] = []
        self.dots: list[tuple[float, float, int, str]] = []
        self.legend: dict[str, str] = {}

    def x(self, value: float) -> float:
        return round(float(np.interp(value, self.x_range, (0, 100))), 2)

    def y(self, value: float) -> float:
        return round(float(np.interp(value, self.y_range, (self.height, 0))), 1)

    def points(self, xs: Floats, ys: Floats) -> str:
        return " ".join(f"{self.x(x)},{self.y(y)}" for x, y in zip(xs, ys, strict=True))

    def line(self, name: str, xs: Floats, line: Layer) -> None:
        self.lines.append((self.points(xs, line.values), line.colour))
        self.legend[name] = line.colour

    def drawn(self, labels: Mapping[float, str], x_unit: str = "") -> "Markup":
        below = _spaced([_Label(self.x(at), text) for at, text in labels.items()], _WIDE_PX)
        # The first and the last label are centred on their places, so half of each may lie beyond the plot.
        overhang_px = _width_px(below) / 2
        return part(
            "plot",
            plot=self,
            below=below,
            on_a_phone=_spaced(below, _NARROW_PX),
            left_px=ceil(max(_width_px(self.left), overhang_px)),
            right_px=ceil(max(_width_px(self.right), overhang_px)),
            x_unit=x_unit,
        )


def areas(
    edges: Floats, labels: Mapping[float, str], layers: Mapping[str, Layer], load_kw: Floats, soc: Floats | None
) -> "Markup":
    """Supply stacked above the axis, and what is stored or sold below it. `edges` has one more entry than the steps."""
    layers = {name: layer for name, layer in layers.items() if np.abs(layer.values).max() > 1e-6}
    above, below = _stacked(layers, len(load_kw))
    plot = _Plot((edges[0], edges[-1]), (below.min(initial=0), above.max(initial=0)), "kW")
    xs = np.repeat(edges, 2)[1:-1]
    for (name, layer), top, bottom in zip(layers.items(), above, below, strict=True):
        outline = plot.points(np.r_[xs, xs[::-1]], np.r_[np.repeat(top, 2), np.repeat(bottom, 2)[::-1]])
        # Each outline takes in the layers before it, so it is drawn behind them.
        plot.areas.insert(0, (outline, layer.colour))
        plot.legend[name] = layer.colour
    plot.line("Load", xs, Layer(np.repeat(load_kw, 2), INK))
    if soc is not None:
        low, high = plot.y_range
        plot.line("Charge", edges[1:], Layer(low + soc * (high - low), ACCENT))
        plot.right = [_Label(plot.height * (1 - share), f"{share:.0%}") for share in (0, 0.5, 1)]
    return plot.drawn(labels)


def lines(xs: Floats, labels: Mapping[float, str], named: Mapping[str, Layer], y_unit: str) -> "Markup":
    plot = _Plot((xs[0], xs[-1]), (0.0, max(float(line.values.max()) for line in named.values())), y_unit)
    for name, line in named.items():
        plot.line(name, xs, line)
    return plot.drawn(labels)


def columns(
    labels: Sequence[str],
    layers: Mapping[str, Layer],
    y_unit: str,
    over: Mapping[str, Layer] | None = None,
    height: int = _HEIGHT_PX,
    spell: Callable[[float], str] = _plain,
) -> "Markup":
    """A stack for each label, with what is negative below the axis, and the lines of `over` across them.

    `spell` writes the numbers of the axis.
    """
    layers, over = {name: layer for name, layer in layers.items() if layer.values.any()}, over or {}
    above, below = _stacked(layers, len(labels))
    every = np.concatenate([[0.0], above.ravel(), below.ravel(), *(line.values for line in over.values())])
    plot = _Plot((-0.5, len(labels) - 0.5), (every.min(), every.max()), y_unit, height, spell)
    width = round(70 / len(labels), 2)
    for row, (name, (values, colour)) in enumerate(layers.items()):
        plot.legend[name] = colour
        for index in np.flatnonzero(values).tolist():
            end = (above if values[index] > 0 else below)[row, index]
            top, bottom = sorted((plot.y(end), plot.y(end - values[index])))
            plot.boxes.append((plot.x(index - 0.35), top, width, round(bottom - top, 1), colour))
    for name, line in over.items():
        plot.line(name, np.arange(len(labels), dtype=float), line)
    return plot.drawn(dict(enumerate(labels)))


def scatter(groups: Mapping[str, Sequence[tuple[float, float]]], x_unit: str, y_unit: str) -> "Markup":
    """Later groups are drawn larger and on top."""
    xs, ys = np.array([point for points in groups.values() for point in points]).T
    x_ticks = _ticks(xs.min(), xs.max())
    plot = _Plot((x_ticks[0], x_ticks[-1]), (ys.min(), ys.max()), y_unit)
    for index, (name, points) in enumerate(groups.items()):
        plot.legend[name] = colour = (GREY, ACCENT, ORANGE)[index % 3]
        plot.dots += [(plot.x(x), plot.y(y), 2 + 2 * index, colour) for x, y in points]
    return plot.drawn({tick: _plain(tick) for tick in x_ticks}, x_unit)


def bars(values: Mapping[str, float], digits: int = 0) -> "Markup":
    extent, rows = (min(0.0, *values.values()), max(1e-9, *values.values())), []
    for name, value in values.items():
        start, end = sorted(np.interp([0, value], extent, (0, 100)).tolist())
        rows.append((name, round(start, 2), round(end - start, 2), f"{value:,.{digits}f}"))
    return part("bars", rows=rows, colour=ACCENT)


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that span the range."""
    span = high - low or abs(high) or 1.0
    power = 10.0 ** floor(log10(span / 5))
    step = power * next(factor for factor in (1, 2, 5, 10) if span / (factor * power) <= 6)
    return [step * index for index in range(floor(low / step), max(ceil(high / step), floor(low / step) + 1) + 1)]


def _stacked(layers: Mapping[str, Layer], length: int) -> tuple[Floats, Floats]:
    """Where each layer ends above the axis, and below it."""
    stack = np.array([layer.values for layer in layers.values()]).reshape(len(layers), length)
    return np.maximum(stack, 0).cumsum(axis=0), np.minimum(stack, 0).cumsum(axis=0)


def _width_px(labels: Sequence[_Label]) -> float:
    """Of the longest, with a letter's room beside it."""
    return _LETTER_PX * (1 + max((len(label.text) for label in labels), default=0))


def _spaced(labels: list[_Label], plot_px: int) -> list[_Label]:
    """Every label, or every second, third and so on, so that none runs into the next in a plot of that width."""
    if len(labels) < 2:
        return labels
    apart_px = plot_px * (labels[-1].at - labels[0].at) / 100 / (len(labels) - 1)
    return labels[:: ceil(_width_px(labels) / apart_px)]
