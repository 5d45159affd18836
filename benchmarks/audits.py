"""How near an audit comes to the truth of synthetic logs, what a season says of a year, and how long a year takes."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from benchmarks.harness import Row, in_parallel, seconds
from benchmarks.logged_plant import LoggedPlant
from controller.series.reader import read_log
from controller.site.model import Site
from sim.audit.audit import audit
from sim.audit.document import document

PLANTS = {
    "a village, 25 to 85 %": LoggedPlant(),
    "a northern cabin, rows each minute": LoggedPlant(
        row_minutes=1,
        latitude=50,
        mean_load_kw=0.8,
        pv_kw=2.5,
        capacity_kwh=9,
        charger_kw=2,
        standby_kw=0.03,
        engine_limit_kw=4,
        fuel_l_per_hour=0.5,
        fuel_l_per_kwh=0.33,
        tank_l=100,
        sender_step=0.01,
        start_soc=0.5,
        stop_soc=0.9,
    ),
    "a town, rows each quarter hour": LoggedPlant(
        row_minutes=15,
        mean_load_kw=60,
        pv_kw=150,
        capacity_kwh=420,
        charger_kw=150,
        standby_kw=1,
        engine_limit_kw=140,
        fuel_l_per_hour=9,
        fuel_l_per_kwh=0.24,
        tank_l=8000,
        sender_step=0.01,
        start_soc=0.3,
        stop_soc=0.6,
    ),
    "an evening timer": LoggedPlant(timer_hours=(18, 23), start_soc=0.2, stop_soc=0.5, charger_kw=3),
    "starts by hand as well": LoggedPlant(hand_runs_a_day=1.5, start_soc=0.15, stop_soc=0.35),
    "lead-acid, charged to 98 %": LoggedPlant(
        pv_kw=12, capacity_kwh=70, cell_efficiency=0.92, absorbs_above_soc=0.6, start_soc=0.5, stop_soc=0.98
    ),
    "sun to spare": LoggedPlant(mean_load_kw=4, pv_kw=30, capacity_kwh=35),
    "rows each hour": LoggedPlant(row_minutes=60),
}
_SEASONS = ("2027-01-01", "2027-04-01", "2027-07-01", "2027-10-01")


def site_file(plant: LoggedPlant) -> dict[str, Any]:
    """Too hopeful: by a quarter of the battery, and by a sixth of the fuel."""
    power_kw, rated_kw = 0.45 * plant.capacity_kwh, 1.15 * plant.engine_limit_kw
    bank = {"capacity_kwh": 1.25 * plant.capacity_kwh, "soc_min": 0.2, "charge_kw": power_kw, "discharge_kw": power_kw}
    fuel = {"fuel_l_per_hour": 0.75 * plant.fuel_l_per_hour, "fuel_l_per_kwh": 0.86 * plant.fuel_l_per_kwh}
    engine = {"rated_kw": rated_kw, "min_kw": 0.3 * rated_kw, "fuel_price": 1.1, "start_cost": 0.5, "tank": "tank"}
    return {
        "name": "village",
        "latitude": plant.latitude,
        "longitude": 0,
        "unserved_cost_per_kwh": 5,
        "pv": [{"name": "array", "peak_kw": plant.pv_kw}],
        "batteries": [{"name": "bank"} | bank],
        "generators": [{"name": "diesel"} | engine | fuel],
        "tanks": [{"name": "tank", "capacity_l": plant.tank_l}],
    }


def misses(plant: LoggedPlant) -> dict[str, float]:
    """As shares of the truth."""
    site = Site.model_validate(site_file(plant))
    with TemporaryDirectory() as folder:
        truth = plant.write(path := Path(folder, "log.csv"))
        found = document(audit(site, read_log(site, [path]), tries_others=False))
    return {
        "capacity": found["fitted"]["capacity_kwh"] / plant.capacity_kwh - 1,
        "logged fuel": found["logged"]["fuel_l"] / truth["fuel_l"] - 1,
        "replayed fuel": found["replayed"]["fuel_l"] / truth["fuel_l"] - 1,
        "available sun": (found["fitted"]["throttled_kwh"] - truth["throttled_kwh"]) / truth["sun_kwh"],
    }


def run(shared: Path) -> Iterator[Row]:
    for name, plant in PLANTS.items():
        seasons = [(replace(plant, first_day=day, seed=seed),) for seed, day in enumerate(_SEASONS, 100)]
        each = in_parallel(misses, seasons)
        yield Row(name, "; ".join(f"{key} {max((own[key] for own in each), key=abs):+.1%}" for key in each[0]))
    yield from _seasons()
    yield from _a_year()


def saving_a_year(plant: LoggedPlant) -> dict[str, float] | None:
    site = Site.model_validate(site_file(plant))
    with TemporaryDirectory() as folder:
        plant.write(path := Path(folder, "log.csv"))
        found: dict[str, float] | None = document(audit(site, read_log(site, [path])))["saving_a_year"]
    return found


def _seasons() -> Iterator[Row]:
    """What three weeks of each season say of a year, beside the audit of a whole year."""
    for latitude in (-10, 35, 50):
        plant = LoggedPlant(latitude=latitude, row_minutes=15)
        parts = [(replace(plant, first_day=day, seed=seed),) for seed, day in enumerate(_SEASONS, 200)]
        year, *each = in_parallel(saving_a_year, [(replace(plant, first_day=_SEASONS[0], days=365, seed=204),), *parts])
        ranges = ("{likely:.0f} ({low:.0f} to {high:.0f})".format(**own) if own else "none" for own in (year, *each))
        yield Row(f"saving a year at latitude {latitude}, from a year and from each season", "; ".join(ranges))


def _a_year() -> Iterator[Row]:
    plant = LoggedPlant(days=365, row_minutes=1)
    with TemporaryDirectory() as folder:
        site, log = Path(folder, "site.yaml"), Path(folder, "log.csv")
        site.write_text(yaml.safe_dump(site_file(plant)))
        truth: dict[str, float] = {}
        writing_s = seconds(lambda: truth.update(plant.write(log)))
        command = [
            Path(sys.executable).with_name("gridkeeper"),
            "audit",
            site,
            log,
            "--report",
            f"{log}.html",
            "--json",
        ]
        began = time.perf_counter()
        found = json.loads(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)
        taken_s = time.perf_counter() - began
    off = {name: f"{found[name]['fuel_l'] / truth['fuel_l'] - 1:+.1%}" for name in ("logged", "replayed")}
    timing = f"{taken_s:.0f} s, {taken_s / writing_s:.1f} times as long as making the log"
    yield Row("a year of minutes", f"{timing}; logged fuel {off['logged']}; replayed fuel {off['replayed']}")
