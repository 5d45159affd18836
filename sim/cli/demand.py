"""`demand`."""

from datetime import datetime
from pathlib import Path

import numpy as np

from controller.cli.output import console, number, print_json, table
from controller.errors import InputError
from controller.series.model import Series
from controller.site.fields import timestamp
from controller.site.loader import load_site
from sim.sizing.output import write_series
from sim.studies.demand import DAYS, day_kw, year_kw

_FIRST_DAY = datetime(2027, 1, 1)
_YEARS_SHOWN = 10


def run_demand(name: str, year: int, step_minutes: int, seed: int, out: Path | None, as_json: bool) -> None:
    site = load_site(name)
    if site.demand is None:
        raise InputError(name, "has no survey", "Add `demand:` with its `groups`, as in the example igah.")
    if 60 % step_minutes:
        raise InputError("--step", f"{step_minutes} minutes do not divide an hour", "Choose a step that does.")
    groups, years = site.demand.groups, []
    for each in range(1, max(year, _YEARS_SHOWN) + 1):
        load_kw = year_kw(site.demand, each, step_minutes, seed)
        by_group = {group.name: float(day_kw(group, each).mean()) * 24 * DAYS / 1000 for group in groups}
        peak_kw, mean_kw = float(load_kw.max()), float(load_kw.mean())
        figures = {"mwh": sum(by_group.values()), "peak_kw": peak_kw, "load_factor": mean_kw / (peak_kw or 1.0)}
        years.append((each, by_group, figures))
    if out:
        columns = {"load_kw": year_kw(site.demand, year, step_minutes, seed)}
        measured = np.ones(len(columns["load_kw"]), dtype=bool)
        write_series(out, site, Series(timestamp(_FIRST_DAY, site.zone), 60.0 * step_minutes, {}, measured), columns)
    if as_json:
        listed = [{"year": each, "mwh_by_group": by_group} | figures for each, by_group, figures in years]
        print_json({"site": site.name, **listed[year - 1], "years": listed, "file": out})
        return
    rows = [[str(each), *(number(v, 2) for v in (*a.values(), *b.values()))] for each, a, b in years]
    console.print(f"{site.name}, from its survey. Energy is in MWh a year.\n")
    console.print(table(["Year", *years[0][1], "All", "Peak, kW", "Load factor"], rows))
    console.print(f"\nWrote year {year} to {out}." if out else "\n--year N --out FILE writes a year as a series.")
