"""Charts as inline SVG."""

from collections.abc import Mapping, Sequence
from html import escape
from math import ceil, floor, log10

import numpy as np

from controller.arrays import Floats

COLOURS = {
    "Renewables": "#b9c94a",
    "Generator": "#d2603a",
    "Grid": "#8a6fc4",
    "Battery": "#35a36b",
    "Unserved": "#c0352b",
    "Deferred": "#5aa9a0",
}
_INK, _ACCENT = "#1c2421", "#17694a"
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 900, 270, 70, 50, 22, 42
_MOST_LABELS = 26


def _ticks(low: float, high: float) -> list[float]:
    span = high - low or abs(high) or 1.0
    power = 10.0 ** floor(log10(span / 5))
    step = power * next(factor for factor in (1, 2, 5, 10) if span / (factor * power) <= 6)
    return [step * index for index in range(floor(low / step), max(ceil(high / step), floor(low / step) + 1) + 1)]


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


class _Plot:
    def __init__(self, x_range: tuple[float, float], y_range: tuple[float, float], y_unit: str) -> None:
        self._x_range, ticks = x_range, _ticks(*y_range)
        self.y_range = ticks[0], ticks[-1]
        self.parts = [_text(_LEFT, 12, y_unit, "start")]
        for tick in ticks:
            self.parts.append(f'<path d="M{_LEFT} {self.y(tick):.1f}H{_WIDTH - _RIGHT}" stroke="#e1e4df"/>')
            self.parts.append(_text(_LEFT - 6, self.y(tick) + 4, f"{tick:,.8g}", "end"))

    def x(self, value: float) -> float:
        return float(np.interp(value, self._x_range, (_LEFT, _WIDTH - _RIGHT)))

    def y(self, value: float) -> float:
        return float(np.interp(value, self.y_range, (_HEIGHT - _BOTTOM, _TOP)))

    def points(self, xs: Floats, ys: Floats) -> str:
        return " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in zip(xs, ys, strict=True))

    def line(self, xs: Floats, ys: Floats, colour: str) -> None:
        self.parts.append(
            f'<polyline points="{self.points(xs, ys)}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
        )

    def svg(self, legend: Mapping[str, str]) -> str:
        keys = "".join(
            f'<span><i style="background:{colour}"></i>{escape(name)}</span>' for name, colour in legend.items()
        )
        return (
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(self.parts)}</svg><p class="legend">{keys}</p>'
        )


def dispatch(
    edges: Floats, labels: Mapping[float, str], layers: Mapping[str, Floats], load_kw: Floats, soc: Floats | None
) -> str:
    """Supply stacked above the axis, and what is stored or sold below it. `edges` has one more entry than the steps."""
    layers = {name: values for name, values in layers.items() if np.abs(values).max() > 1e-6} or {
        "Renewables": 0 * load_kw
    }
    stack = np.array(list(layers.values()))
    above, below = np.maximum(stack, 0).cumsum(axis=0), np.minimum(stack, 0).cumsum(axis=0)
    plot, xs = _Plot((edges[0], edges[-1]), (below.min(), above.max()), "kW"), np.repeat(edges, 2)[1:-1]
    for index, name in reversed(list(enumerate(layers))):
        outline = plot.points(np.r_[xs, xs[::-1]], np.r_[np.repeat(above[index], 2), np.repeat(below[index], 2)[::-1]])
        plot.parts.append(f'<polygon points="{outline}" fill="{COLOURS[name]}"/>')
    plot.line(xs, np.repeat(load_kw, 2), _INK)
    plot.parts += [_text(plot.x(at), _HEIGHT - _BOTTOM + 18, label) for at, label in labels.items()]
    legend = {name: COLOURS[name] for name in layers} | {"Load": _INK}
    if soc is not None:
        low, high = plot.y_range
        plot.line(edges[1:], low + soc * (high - low), _ACCENT)
        plot.parts += [
            _text(_WIDTH - _RIGHT + 6, plot.y(low + s * (high - low)) + 4, f"{s:.0%}", "start") for s in (0, 0.5, 1)
        ]
        legend["Charge"] = _ACCENT
    return plot.svg(legend)


def lines(xs: Floats, labels: Mapping[float, str], named: Mapping[str, tuple[Floats, str]], y_unit: str) -> str:
    """Each line has its values and its colour."""
    plot = _Plot((xs[0], xs[-1]), (0.0, max(float(ys.max()) for ys, _ in named.values())), y_unit)
    for ys, colour in named.values():
        plot.line(xs, ys, colour)
    plot.parts += [_text(plot.x(at), _HEIGHT - _BOTTOM + 18, label) for at, label in labels.items()]
    return plot.svg({name: colour for name, (_, colour) in named.items()})


def columns(
    labels: Sequence[str],
    layers: Mapping[str, tuple[Floats, str]],
    y_unit: str,
    over: Mapping[str, tuple[Floats, str]] | None = None,
) -> str:
    """A stack for each label, with what is negative below the axis, and the lines of `over` across them."""
    layers, over = {name: layer for name, layer in layers.items() if layer[0].any()}, over or {}
    stack = np.array([values for values, _ in layers.values()]).reshape(len(layers), len(labels))
    above, below = np.maximum(stack, 0).cumsum(axis=0), np.minimum(stack, 0).cumsum(axis=0)
    every = np.concatenate([[0.0], above.ravel(), below.ravel(), *(values for values, _ in over.values())])
    plot = _Plot((-0.5, len(labels) - 0.5), (every.min(), every.max()), y_unit)
    width = 0.7 * (plot.x(0.5) - plot.x(-0.5))
    for layer, (values, colour) in enumerate(layers.values()):
        for index in np.flatnonzero(values).tolist():
            end = (above if values[index] > 0 else below)[layer, index]
            top, bottom = sorted((plot.y(end), plot.y(end - values[index])))
            size = f'width="{width:.1f}" height="{bottom - top:.1f}"'
            plot.parts.append(f'<rect x="{plot.x(index) - width / 2:.1f}" y="{top:.1f}" {size} fill="{colour}"/>')
    for values, colour in over.values():
        plot.line(np.arange(len(labels), dtype=float), values, colour)
    every_nth = ceil(len(labels) / _MOST_LABELS)
    plot.parts += [_text(plot.x(i), _HEIGHT - _BOTTOM + 18, labels[i]) for i in range(0, len(labels), every_nth)]
    return plot.svg({name: colour for name, (_, colour) in (*layers.items(), *over.items())})


def scatter(groups: Mapping[str, Sequence[tuple[float, float]]], x_unit: str, y_unit: str) -> str:
    """Later groups are drawn larger and on top."""
    xs, ys = np.array([point for points in groups.values() for point in points]).T
    x_ticks = _ticks(xs.min(), xs.max())
    plot, legend = _Plot((x_ticks[0], x_ticks[-1]), (ys.min(), ys.max()), y_unit), {}
    for index, (name, points) in enumerate(groups.items()):
        legend[name] = ("#b9c0bb", _ACCENT, COLOURS["Generator"])[index % 3]
        plot.parts += [
            f'<circle cx="{plot.x(x):.1f}" cy="{plot.y(y):.1f}" r="{2 + 2 * index}" fill="{legend[name]}"/>'
            for x, y in points
        ]
    plot.parts += [_text(plot.x(tick), _HEIGHT - _BOTTOM + 18, f"{tick:,.8g}") for tick in x_ticks]
    plot.parts.append(_text(_WIDTH / 2, _HEIGHT - 4, x_unit))
    return plot.svg(legend)


def bars(values: Mapping[str, float], digits: int = 0) -> str:
    low, high, parts = min(0.0, *values.values()), max(1e-9, *values.values()), []
    for row, (name, value) in enumerate(values.items()):
        start, end = sorted(np.interp([0, value], (low, high), (210, _WIDTH - 100)))
        parts += [
            _text(200, 26 * row + 17, name, "end"),
            _text(end + 8, 26 * row + 17, f"{value:,.{digits}f}", "start"),
        ]
        parts.append(
            f'<rect x="{start:.1f}" y="{26 * row + 3}" width="{end - start:.1f}" height="19" rx="3" fill="{_ACCENT}"/>'
        )
    return f'<svg viewBox="0 0 {_WIDTH} {26 * len(values)}" role="img">{"".join(parts)}</svg>'
