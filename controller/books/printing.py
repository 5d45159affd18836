"""A month's report as one HTML page."""

import numpy as np

from controller.books.month import Month
from controller.books.sections import SOURCE_NAMES, Wording
from controller.html import charts, pages
from controller.language.catalogue import Language, number, translate
from drivers.sayings import say

_SOURCE_COLOURS = {
    "pv": "#f0c030",
    "wind": "#56b4e9",
    "hydro": "#0072b2",
    "generator": "#c8500a",
    "import": "#8a6fc4",
    "received": "#cc79a7",
}
_CHART_HEIGHT_PX = 100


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
        layers[translate(SOURCE_NAMES[kind], language)] = charts.Series(kwh, colour)
    labels, caption = [str(day + 1) for day in range(len(days))], translate(say("Energy by day and source"), language)
    return charts.columns(labels, layers, f"{caption}, kWh", height=_CHART_HEIGHT_PX, spell=spell)
