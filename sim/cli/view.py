"""The demo's view: a live panel on a terminal, and plain lines in a pipe."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from controller.cli.output import number
from controller.daemon.record import Cycle
from controller.site.model import Site
from controller.web.status import status
from sim.emulators.sil import Sil
from sim.plant.ledger import Event
from sim.plant.plant import Plant

_COLOURS = {"load": "white", "pv": "yellow", "wind": "cyan", "hydro": "blue", "battery": "green", "generator": "red"}
_EVENTS_SHOWN = 5
_REDRAW_S, _LINE_S = 0.25, 2.0


def print_events(plant: Plant, out: Console) -> None:
    plant.ledger.listeners.append(lambda event: out.print(_event(plant.site, event), soft_wrap=True))


@contextmanager
def watch(sils: list[Sil], out: Console) -> Iterator[None]:
    shown_at, asked = 0.0, set[str]()
    with Live(console=out, auto_refresh=False) as live:

        def show(cycle: Cycle) -> None:
            nonlocal shown_at
            for request in () if out.is_terminal else cycle.commands.requests:
                if request.asking not in asked:
                    asked.add(request.asking)
                    at = cycle.site.local(cycle.state.time)
                    out.print(Text(f"{at:%a %H:%M:%S} request: {request.reason}"), soft_wrap=True)
            if time.monotonic() - shown_at < (_REDRAW_S if out.is_terminal else _LINE_S):
                return
            shown_at = time.monotonic()
            if out.is_terminal:
                live.update(Group(*(_panel(sil, len(sils) == 1) for sil in sils)), refresh=True)
            else:
                out.print(*map(_line, sils), sep="\n", soft_wrap=True)

        sils[0].daemon.listeners.append(show)
        for sil in () if out.is_terminal else sils:
            print_events(sil.plant, out)
        yield


def _event(site: Site, event: Event) -> str:
    return f"{site.local(event.time):%a %H:%M:%S} plant: {event.asset} {event.what}"


def _line(sil: Sil) -> str:
    now = status(sil.daemon)
    powers = ", ".join(f"{kind} {number(kw)}" for kind, kw in now["power_kw"].items())
    powers = f"{now['site']}: {powers}" if now["cluster"] else powers
    return f"{sil.plant.site.local(sil.plant.time):%a %H:%M:%S} {powers} kW; {now['reason']}"


def _panel(sil: Sil, with_events: bool) -> RenderableType:
    site, now, totals = sil.plant.site, status(sil.daemon), sil.plant.ledger.totals
    latest = list(sil.plant.ledger.events)[-_EVENTS_SHOWN:] if with_events else []
    events = [Text(_event(site, event), "dim", no_wrap=True, overflow="ellipsis") for event in latest]
    so_far = f"So far: {totals.fuel_l:,.1f} L, {totals.cost:,.2f} {site.currency}, {totals.blackouts} blackouts"
    title = f"{site.name}  {site.local(sil.plant.time):%a %d %b %H:%M}  {now['strategy']}  {now['mode']}"
    requests = [Text(request["reason"], "bold yellow") for request in now["requests"]]
    body = Group(_gauges(site, now), "", *requests, Text(now["reason"], "bold"), Text(so_far), *events)
    return Panel(body, title=Text(title), subtitle=f"simulated, cycle {now['cycle']:,}", width=100)


def _gauges(site: Site, now: dict[str, Any]) -> Table:
    grid = Table.grid(padding=(0, 2), expand=True)
    grid.add_column(width=10, no_wrap=True)
    grid.add_column(width=11, justify="right")
    grid.add_column(ratio=1)

    def add(label: str, value: str, share: float, colour: str) -> None:
        bar = ProgressBar(1.0, min(abs(share), 1.0), complete_style=colour, finished_style=colour)
        grid.add_row(Text(label), Text(value), bar)

    scale_kw = max([asset.rating_kw for _, asset in site.entries()] + [now["power_kw"]["load"] or 0.0, 1e-3])
    for kind, power_kw in now["power_kw"].items():
        add(kind, f"{number(power_kw)} kW", (power_kw or 0.0) / scale_kw, _COLOURS.get(kind, "magenta"))
    for battery in now["batteries"]:
        add(battery["name"], "?" if battery["soc"] is None else f"{battery['soc']:.1%}", battery["soc"] or 0.0, "green")
    for tank, level in zip(site.tanks, now["tanks"], strict=True):
        add(tank.name, f"{number(level['level_l'], 0)} L", level["level_l"] / tank.full_l, "red")
    if count := now["customers"]["count"]:
        held = now["customers"]["clipped"] + now["customers"]["cut"]
        add("clipped", f"{held} of {count}", held / count, "red")
    return grid
