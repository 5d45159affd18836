"""What operators' overrides and an unknown time do to the site and to a decision. The guard keeps the last word."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from statistics import mean

from controller.components.engine.commitment import names
from controller.data.decision import Decision
from controller.data.limits import Limits
from controller.data.memory import Override, OverrideKind
from controller.data.state import State
from controller.site.grid import Band
from controller.site.model import Site
from drivers.sayings import joined, say

_ANY_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


def overridden(site: Site, overrides: Sequence[Override], outages: Sequence[tuple[float, float]] = ()) -> Site:
    """The site as the overrides of reserve, strategy and outages make it, with the `outages` of its schedules."""
    control, grid = site.control, site.grid
    if grid and outages:
        grid = grid.announcing(outages)
    for override in overrides:
        if override.kind == "reserve":
            control = control.model_copy(update={"reserve_kwh": max(override.kwh, control.reserve_kwh)})
        elif override.kind == "strategy":
            control = control.under(override.target)
        elif override.period and grid:
            grid = grid.announcing([override.period])
    return site if control is site.control and grid is site.grid else site.replace(control=control, grid=grid)


def timeless(site: Site) -> Site:
    """The site as it is run while nobody knows the time: with one price, no schedules, and a plain rule."""
    site, control, grid = site.attended_at_all_hours, site.control, site.grid
    if control.plans_ahead or control.has_own_strategy:
        control = control.under("load-following")
    if grid:
        # A week from every quarter of the year.
        hours = [_ANY_MONDAY + timedelta(weeks=week, hours=hour) for week in range(0, 52, 13) for hour in range(168)]
        flat = Band.model_validate({"from": "00:00", "price": mean(map(grid.price_at, hours))})
        paid = mean(map(grid.export_price_at, hours))
        grid = grid.changed(tariff=(flat,), export_tariff=(), export_price=paid, outages=())
    return site.replace(
        control=control,
        grid=grid,
        batteries=tuple(battery.changed(discharge_hours=()) for battery in site.batteries),
        generators=tuple(unit.changed(quiet_hours=()) for unit in site.generators),
    )


def engines_asked(site: Site, overrides: Sequence[Override], kind: OverrideKind) -> frozenset[int]:
    if not overrides:
        return frozenset()
    asked = {override.target for override in overrides if override.kind == kind}
    return frozenset(index for index, unit in enumerate(site.generators) if unit.name in asked)


def by_hand(site: Site, state: State, limits: Limits, decision: Decision, overrides: Sequence[Override]) -> Decision:
    start, stop = engines_asked(site, overrides, "start"), engines_asked(site, overrides, "stop")
    if not (start or stop):
        return decision
    running = (decision.running | start) - stop
    most_kw = sum(limits.most_kw.get(index, 0.0) for index in running)
    # An engine that was started by hand works hard, as it runs best.
    battery_kw = state.net_kw - most_kw if start or running != decision.running else decision.battery_kw
    asks = [say("an operator asked {names} to run", names=names(site, start))] if start else []
    asks += [say("an operator asked {names} to stay off", names=names(site, stop))] if stop else []
    reason = joined(asks)
    return replace(decision, running=running, battery_kw=battery_kw, reason=reason, by_hand=bool(start))
