"""`demand`."""

from pathlib import Path

import numpy as np

from controller.cli.output import console, number, print_json, table
from controller.errors import InputError
from controller.site.loader import load_site
from controller.site.survey import Survey
from sim.sizing.output import write_series
from sim.studies.demand import switched_by_group, switched_kw
from sim.studies.survey_year import empty_year, in_real_time, survey_of

_YEARS_SHOWN = 10


def run_demand(name: str, year: int, step_minutes: int | None, seed: int, out: Path | None, as_json: bool) -> None:
    site = load_site(name)
    survey = survey_of(site, name)
    step_minutes = step_minutes or survey.step_minutes
    if 60 % step_minutes:
        raise InputError("--step", f"{step_minutes} minutes do not divide an hour", "Choose a step that does.")
    years = [(each, *_figures(survey, each, step_minutes, seed)) for each in range(1, max(year, _YEARS_SHOWN) + 1)]
    if out:
        load_kw = in_real_time(switched_kw(survey, year, step_minutes, seed), site.zone)
        write_series(out, site, empty_year(site.zone, step_minutes), {"load_kw": load_kw})
    if as_json:
        listed = [{"year": each, "mwh_by_group": by_group} | figures for each, by_group, figures in years]
        print_json({"site": site.name, **listed[year - 1], "years": listed, "file": out})
        return
    rows = [[str(each), *(number(v, 2) for v in (*a.values(), *b.values()))] for each, a, b in years]
    console.print(f"{site.name}, from its survey. Energy is in MWh a year.\n")
    console.print(table(["Year", *years[0][1], "All", "Peak, kW", "Load factor"], rows))
    console.print(f"\nWrote year {year} to {out}." if out else "\n--year N --out FILE writes a year as a series.")


def _figures(survey: Survey, year: int, step_minutes: int, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    """A year's MWh by group, and the figures of the whole."""
    by_group: dict[str, float] = {}
    load_kw = np.zeros(1)
    for group, own_kw in switched_by_group(survey, year, step_minutes, seed):
        by_group[group.name] = by_group.get(group.name, 0.0) + float(own_kw.sum()) * step_minutes / 60 / 1000
        load_kw = load_kw + own_kw
    peak_kw, mean_kw = float(load_kw.max()), float(load_kw.mean())
    return by_group, {"mwh": sum(by_group.values()), "peak_kw": peak_kw, "load_factor": mean_kw / (peak_kw or 1.0)}
