"""A month's report in the reader's language: what each of its tables says, and the HTML page that holds them."""

from typing import NamedTuple

import numpy as np

from controller.books.month import Month
from controller.html import charts, pages
from controller.language.catalogue import Language, number, translate
from drivers.sayings import say

_SOURCE_NAMES = {
    "pv": say("Solar"),
    "wind": say("Wind"),
    "hydro": say("Hydro"),
    "generator": say("Generator"),
    "import": say("Grid"),
    "received": say("From neighbours"),
}
_KIND_NAMES = _SOURCE_NAMES | {"grid": say("Grid"), "battery": say("Battery")}
_WORTH_SAYING_HOURS = 0.5

_SOURCE_COLOURS = {
    "pv": "#f0c030",
    "wind": "#56b4e9",
    "hydro": "#0072b2",
    "generator": "#c8500a",
    "import": "#8a6fc4",
    "received": "#cc79a7",
}
_CHART_HEIGHT_PX = 100


class Section(NamedTuple):
    title: str
    rows: list[tuple[str, ...]]
    note: str = ""
    headings: tuple[str, ...] = ()


class Wording:
    def __init__(self, month: Month, language: Language) -> None:
        self._month, self._totals, self._site, self._language = month, month.totals, month.site, language

    def headline(self) -> list[tuple[str, str]]:
        month, totals, share = self._month, self._totals, self._month.renewable_share
        rows = [
            (say("Energy served"), self._amount(totals.served_kwh, "kWh")),
            (say("Renewable share"), self._amount(share and 100 * share, "%")),
            (say("Hours of supply"), self._at_least(month.supply_hours, "h")),
            (say("Cost of a kWh"), self._amount(month.cost_per_kwh, self._site.currency, 3)),
        ]
        return [(self._in(label), value) for label, value in rows]

    def coverage(self) -> str:
        totals = self._totals
        text = say(
            "The record covers {hours:.0f} of the month's {all:.0f} hours.",
            hours=totals.recorded_hours,
            all=self._month.hours,
        )
        estimated = say(
            "For {hours:.0f} of them, the totals are worked out from stored mean powers.", hours=totals.estimated_hours
        )
        lacking = [
            say("{what}: the record lacks its power for {hours:.0f} of them.", what=_KIND_NAMES[kind], hours=hours)
            for kind, hours in self._month.period.lacking_hours.items()
            if hours >= _WORTH_SAYING_HOURS
        ]
        is_estimated = totals.estimated_hours >= _WORTH_SAYING_HOURS
        return " ".join(map(self._in, [text, estimated, *lacking] if is_estimated else [text]))

    def sections(self) -> list[Section]:
        site, totals = self._site, self._totals
        found = [self._energy(), self._supply()]
        found += [self._fuel()] if site.generators or totals.fuel_l else []
        found += [self._money()]
        found += [self._clipping()] if site.customers or totals.withheld_kwh else []
        return [
            Section(
                self._in(section.title),
                [(self._in(label), *values) for label, *values in section.rows],
                self._in(section.note),
                tuple(map(self._in, section.headings)),
            )
            for section in [*found, self._alarms()]
        ]

    def _energy(self) -> Section:
        month, totals = self._month, self._totals
        all_kwh = sum(month.sources_kwh.values())
        rows: list[tuple[str, ...]] = []
        for kind in month.sources_kwh:
            if (kwh := month.figure(f"{kind}_kwh")) != 0:
                percent = 100 * kwh / all_kwh if kwh and month.knows_every_source else None
                rows.append((_SOURCE_NAMES[kind], self._amount(kwh, "kWh"), self._amount(percent, "%")))
        others = {
            say("Energy served"): totals.served_kwh,
            say("Exported to the grid"): totals.export_kwh,
            say("To neighbours"): totals.sent_kwh,
            say("Into the battery"): totals.charge_kwh,
            say("Out of the battery"): totals.discharge_kwh,
        }
        rows += [(label, self._amount(kwh, "kWh"), "") for label, kwh in others.items() if kwh]
        return Section(say("Energy by source"), rows)

    def _supply(self) -> Section:
        totals, figure, unsure_hours = self._totals, self._month.figure, self._month.period.unsure_hours
        rows: list[tuple[str, ...]] = [
            (say("Hours of supply"), self._at_least(self._month.supply_hours, "h", 1)),
            (say("Blackouts"), self._at_least(figure("blackouts"))),
            (say("Time in the dark"), self._at_least(figure("dark_minutes"), "min")),
            ("SAIDI", self._at_least(figure("saidi_minutes"), "min", 1)),
            ("SAIFI", self._at_least(figure("saifi"), digits=2)),
        ]
        if unsure_hours:
            rows.append((say("Time in which a blackout would not show"), self._amount(unsure_hours, "h", 1)))
        if totals.blind_hours >= 0.05:
            rows.append((say("Time with the load unknown"), self._amount(totals.blind_hours, "h", 1)))
        note = say(
            "SAIDI and SAIFI are the length and the number of the average customer's interruptions "
            "of over five minutes, cuts included."
        )
        return Section(say("Supply"), rows, note)

    def _fuel(self) -> Section:
        figure, fuel = self._month.figure, self._month.fuel
        rows: list[tuple[str, ...]] = [
            (say("Engine starts"), self._amount(figure("starts"))),
            (say("Engine hours"), self._amount(figure("generator_hours"), "h", 1)),
            (say("Fuel burnt"), self._amount(figure("fuel_l"), "L", 1)),
        ]
        if fuel is None:
            return Section(say("Generators and fuel"), rows, say("Fuel burnt is by the engines' fuel curves."))
        litres = {
            say("In the tanks at the start"): fuel.opening_l,
            say("Delivered, by the tanks' level"): fuel.delivered_l,
            say("Delivered, as operators recorded"): fuel.recorded_l,
            say("In the tanks at the end"): fuel.closing_l,
            say("Fuel not accounted for"): fuel.unexplained_l,
        }
        note = say(
            "Fuel burnt is by the engines' fuel curves. Up to about {litres:.0f} L either way may be the sensor. "
            "More may be a leak, a theft, a wrong curve or a gap in the record.",
            litres=fuel.within_l,
        )
        return Section(say("Generators and fuel"), rows + [(k, self._amount(v, "L")) for k, v in litres.items()], note)

    def _money(self) -> Section:
        figure, currency = self._month.figure, self._site.currency
        rows: list[tuple[str, ...]] = [
            (say("Running cost"), self._amount(figure("cost"), currency, 2)),
            (say("Cost of a kWh"), self._amount(self._month.cost_per_kwh, currency, 3)),
            ("CO₂", self._amount(figure("co2_kg"), "kg")),
        ]
        note = say(
            "Fuel, engine and battery wear, and the grid's bill less exports. Capital and staff are not counted."
        )
        return Section(say("Cost and emissions"), rows, note)

    def _clipping(self) -> Section:
        month, title = self._month, say("Clipping by priority")
        withheld = say("Held back in all: about {kwh:.1f} kWh.", kwh=self._totals.withheld_kwh)
        if not month.shed:
            return Section(title, [], withheld if self._totals.withheld_kwh else say("Nobody was clipped or cut."))
        rows: list[tuple[str, ...]] = []
        for priority, shed in month.shed.items():
            count = max(month.customers(priority), 1)
            each = (self._amount(minutes / count, "min") for minutes in (shed.clipped_minutes, shed.cut_minutes))
            rows.append((f"{priority} ({count})", *each, self._amount(shed.withheld_kwh, "kWh", 1)))
        headings = say("Priority (customers)"), say("Clipped, each"), say("Cut, each"), say("Held back")
        return Section(
            title, rows, say("What is held back is an estimate, since a limit hides what was wanted."), headings
        )

    def _alarms(self) -> Section:
        month = self._month
        if not month.alarms:
            return Section(say("Alarms"), [], say("No alarm was raised."))
        rows: list[tuple[str, ...]] = [
            (alarm.message, self._amount(alarm.times), f"{self._site.local(alarm.first):%Y-%m-%d}")
            for alarm in month.alarms
        ]
        note = say("Raised in all: {count:d}.", count=month.alarm_count)
        return Section(say("Alarms"), rows, note, (say("Alarm"), say("Times raised"), say("First raised")))

    def _in(self, text: str) -> str:
        return translate(text, self._language)

    def _at_least(self, value: float | None, unit: str = "", digits: int = 0) -> str:
        """For a figure of supply, which hours that a log cannot tell of may add to."""
        is_a_bound = value is not None and self._month.period.unsure_hours
        return ("≥\N{NO-BREAK SPACE}" if is_a_bound else "") + self._amount(value, unit, digits)

    def _amount(self, value: float | None, unit: str = "", digits: int = 0) -> str:
        shown = "?" if value is None else number(round(value, digits) + 0.0, digits, self._language)
        return f"{shown}\N{NO-BREAK SPACE}{unit}" if unit else shown


def report_page(month: Month, language: Language, with_links: bool = False) -> str:
    wording, period, has_record = Wording(month, language), month.period, month.totals.recorded_hours > 0
    title = translate(say("Report for {month}", month=f"{period.span.first:%Y-%m}"), language)
    links = {f"./?lang={language}": translate(say("Back to the page"), language)}
    for day, label in ((period.previous, "← {:%Y-%m}"), (period.next, "{:%Y-%m} →")):
        links |= {f"report?month={day:%Y-%m}&lang={language}": label.format(day)} if day else {}
    caveat = say("Model-translated, and not checked by a native speaker.")
    return pages.page(
        "month.html",
        f"{month.site.name} · {title}",
        language,
        links=links if with_links else {},
        lead=wording.coverage() if has_record else translate(say("Nothing is on record for this month."), language),
        headline=wording.headline(),
        chart=_energy_by_day(month, language),
        sections=wording.sections() if has_record else [],
        timezone=month.site.timezone,
        caveat="" if language == "en" else translate(caveat, language),
    )


def _energy_by_day(month: Month, language: Language) -> str:
    def spell(kwh: float) -> str:
        return number(kwh, len(f"{kwh:f}".rstrip("0").partition(".")[2]), language)

    days, layers = month.period.steps.values(), {}
    for kind, colour in _SOURCE_COLOURS.items():
        kwh = np.array([getattr(day, f"{kind}_kwh") for day in days])
        layers[translate(_SOURCE_NAMES[kind], language)] = charts.Layer(kwh, colour)
    labels, caption = [str(day + 1) for day in range(len(days))], translate(say("Energy by day and source"), language)
    return charts.columns(labels, layers, f"{caption}, kWh", height=_CHART_HEIGHT_PX, spell=spell)
