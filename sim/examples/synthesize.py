"""Makes the examples' series: `python -m sim.examples.synthesize`.

The theses behind the examples print their profiles only as pictures. These are seeded draws, shaped to the
published daily totals and peaks. None is a measurement.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator, default_rng

from controller.arrays import Floats
from controller.site.loader import load_site
from sim.studies.demand import year_kw

FIRST_DAY = datetime(2027, 1, 4)
Columns = dict[str, Floats]
_DAYS_FOR_SIZING = 28 + 365
"""Four weeks of history, and a year."""


def _drift(random: Generator, count: int, memory: float) -> Floats:
    """Standard normal noise in which each value keeps `memory` of the one before."""
    values = random.standard_normal(count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + np.sqrt(1 - memory**2) * values[index]
    return values


def _shape(points: dict[float, float], per_day: int) -> Floats:
    hours = (np.arange(per_day) + 0.5) * 24 / per_day
    return np.interp(hours, list(points), list(points.values()), period=24)


def _sun(random: Generator, clearness: Floats, per_day: int, noon: float) -> Floats:
    """Output per rated kW, for each day's clearness. Broken cloud varies the most."""
    hours = (np.arange(per_day) + 0.5) * 24 / per_day
    clear = 0.85 * np.maximum(np.cos((hours - noon) * np.pi / 12), 0.0) ** 1.2
    level = np.repeat(clearness, per_day)
    cloud = level + 0.7 * level * (1 - level) * _drift(random, len(level), 0.6 ** (24 / per_day))
    return np.asarray(np.tile(clear, len(clearness)) * np.clip(cloud, 0.05, 1.0))


def _wind(random: Generator, count: int, per_day: int, mean_m_s: float) -> Floats:
    """Output per rated kW in a Rayleigh wind: 0 at the cut-in of 2.8 m/s, 1 from 11 m/s to the cut-out."""
    memory = 0.96 ** (24 / per_day)
    speed = mean_m_s * np.sqrt(2 / np.pi) * np.hypot(_drift(random, count, memory), _drift(random, count, memory))
    return np.asarray(np.clip((speed**3 - 2.8**3) / (11**3 - 2.8**3), 0.0, 1.0) * (speed < 22))


def _to_a_year(
    stretch: Callable[[Generator, Floats], Columns], seed: int, days: int, clear: float, dull: float
) -> Columns:
    """The first days are drawn by themselves, at a steady clearness. The rest turn `dull` in mid-July."""
    later = np.arange(days, _DAYS_FOR_SIZING) + FIRST_DAY.timetuple().tm_yday
    season = (clear + dull) / 2 - (clear - dull) / 2 * np.cos((later - 196) * 2 * np.pi / 365)
    first, rest = stretch(default_rng(seed), np.full(days, clear)), stretch(default_rng([seed, 1]), season)
    return {name: np.concatenate([first[name], rest[name]]) for name in first}


def timbila() -> Columns:
    """203 kWh a day, from 3.21 to 12.52 kW on the mean day, and varying by up to 20 % from day to day.

    Its dull season and its mean wind of 7.5 m/s are our own.
    """
    day = _shape({2.5: 0, 4.5: 0, 7.5: 0.55, 12.5: 0.62, 16.5: 0.55, 19.5: 1, 21.5: 0.8, 23.5: 0.2}, 24)
    exponents = np.linspace(0.2, 3, 2801)
    exponent = exponents[np.abs([(3.21 + 9.31 * day**e).sum() - 203 for e in exponents]).argmin()]

    def stretch(random: Generator, season: Floats) -> Columns:
        days = len(season)
        swing = random.uniform(-0.2, 0.2, days // 2)
        scale = 1 + random.permutation(np.concatenate([swing, -swing, np.zeros(days % 2)]))
        return {
            "load_kw": np.outer(scale, 3.21 + 9.31 * day**exponent).ravel(),
            "pv_kw": 3.825 * _sun(random, np.clip(season + 0.15 * _drift(random, days, 0.4), 0.2, 1), 24, 12.5),
            "wind_kw": 14 * _wind(random, days * 24, 24, 7.5),
        }

    return _to_a_year(stretch, 2019, 56, clear=0.8, dull=0.6)


def juja() -> Columns:
    """1,090.5 kWh a day with a peak of 64.26 kW at 10:00. The hours from 07:00 to 18:00 take 644.2 kWh.

    July is its dullest month, with about 4.4 kWh/m2 a day.
    """
    working = np.array([48, 57, 62, 64.26, 63, 60, 58, 61, 61, 58, 52])
    working[working < 64] *= (644.2 - 64.26) / (working.sum() - 64.26)
    rest = np.array([44.0, 42, 40, 37, 34, 31, 30, 29, 29, 29, 30, 33, 39])
    day = np.roll(np.concatenate([working, rest * (1090.5 - 644.2) / rest.sum()]), 7)

    def stretch(random: Generator, season: Floats) -> Columns:
        clearness = np.clip(season + 0.14 * _drift(random, len(season), 0.4), 0.2, 1)
        return {"load_kw": np.tile(day, len(season)), "pv_kw": 120.36 * _sun(random, clearness, 24, 12.5)}

    return _to_a_year(stretch, 2020, 35, clear=0.82, dull=0.61)


def kigali() -> Columns:
    """About 300 kWh a day in 10-minute steps, with days 21 % sunny, 69 % partly cloudy and 10 % overcast.

    The published 15.5 kW of hydro never falls short. Here the river is low on one day in fourteen, and gives
    10.5 kW, so that the evening peak then exceeds every source together.
    """
    random, days, per_day = default_rng(2018), 28, 144

    def demand(points: dict[float, float], peak_kw: float, noise: float) -> Floats:
        level = np.tile(_shape(points, per_day), days) + noise * _drift(random, days * per_day, 0.85)
        return np.clip(peak_kw * level, 0.05 * peak_kw, peak_kw)

    homes = demand({3: 0.42, 5: 0.5, 7: 0.85, 9: 0.62, 16: 0.62, 19: 0.93, 21: 0.9, 23: 0.55}, 10, 0.03)
    hospital = demand({3: 0.65, 8: 0.88, 19: 0.9, 22: 0.75}, 4, 0.05)
    factory = demand({5: 0.45, 8: 0.9, 19: 0.85, 22: 0.5}, 4, 0.05)
    clearness = random.choice([0.97, 0.65, 0.25], days, p=[0.21, 0.69, 0.10])
    return {
        "load_kw": homes + hospital + factory,
        "hospital_kw": hospital,
        "factory_kw": factory,
        "pv_kw": 4.6 * _sun(random, clearness, per_day, 12),
        "wind_kw": 2.9 * _wind(random, days * per_day, per_day, 4.0),
        "hydro_kw": np.repeat(np.where(np.arange(days) % 14 == 0, 10.5, 15.5), per_day),
    }


def _hydro_village(seed: int, homes_kwh: float, businesses_kwh: float, pv_kw: float) -> Columns:
    """The clinic is a sixth of the businesses' published total. The villages lie close, and share their days' cloud."""
    random, days = default_rng(seed), _DAYS_FOR_SIZING

    def demand(points: dict[float, float], kwh: float) -> Floats:
        level = np.tile(_shape(points, 24), days) * np.maximum(1 + 0.12 * _drift(random, days * 24, 0.7), 0.2)
        return np.asarray(level * kwh * days / level.sum())

    homes = demand({4: 0.06, 6.5: 0.4, 9: 0.1, 17: 0.12, 19: 1, 21.5: 0.9, 23.5: 0.1}, homes_kwh)
    businesses = demand({5: 0.08, 9: 0.9, 16: 1, 19.5: 0.85, 22.5: 0.12}, businesses_kwh * 5 / 6)
    clinic = demand({3: 0.7, 12: 1, 20: 1}, businesses_kwh / 6)
    sun = _sun(random, np.clip(0.8 + 0.15 * _drift(default_rng(0), days, 0.4), 0.2, 1), 24, 12.5)
    return {
        "load_kw": homes + businesses + clinic,
        "homes_kw": homes,
        "businesses_kw": businesses,
        "clinic_kw": clinic,
        "pv_kw": pv_kw * sun,
    }


def igah() -> Columns:
    """Year 5 of the survey in its site file, under 5.13 kWh/m2 of sun a day and 4.24 m/s of wind."""
    random, survey = default_rng(2021), load_site(Path(__file__).with_name("igah.yaml")).demand
    assert survey is not None
    # The rains, from June to September, are the dull months.
    season = 0.8 - 0.1 * np.cos((np.arange(365) - 210) * 2 * np.pi / 365)
    sun = _sun(random, np.clip(season + 0.13 * _drift(random, 365, 0.4), 0.2, 1), 24, 12.5)
    return {
        "load_kw": year_kw(survey, 5, 60, 2021),
        "pv_kw": 78.8 * sun * (0.85 * 5.13 / 24) / sun.mean(),
        "wind_kw": 101 * _wind(random, 365 * 24, 24, 4.24),
    }


def victron() -> Columns:
    """A village of 250 kWh a day with an evening peak, in half hours."""
    random, days, per_day = default_rng(2027), 42, 48
    day = _shape({1: 12, 4: 8, 7: 7.5, 12: 9, 17: 9.5, 19.5: 16.5, 22: 15}, per_day)
    clearness = np.clip(0.72 + 0.2 * _drift(random, days, 0.4), 0.15, 1)
    return {
        "load_kw": np.tile(day, days) * (1 + 0.08 * _drift(random, days * per_day, 0.9)),
        "pv_kw": 60 * _sun(random, clearness, per_day, 12.3),
    }


def deye() -> Columns:
    """A clinic of 75 kWh a day, in half hours. On one day in three, the grid fails for two to eight hours."""
    random, days, per_day = default_rng(2028), 42, 48
    day = _shape({3: 1.8, 6: 2.2, 9: 4.2, 15: 3.8, 19: 4.4, 22: 2.4}, per_day)
    grid_available = np.ones(days * per_day)
    for first in random.choice(days * per_day, days // 3, replace=False):
        grid_available[first : first + random.integers(4, 17)] = 0
    return {
        "load_kw": np.tile(day, days) * (1 + 0.1 * _drift(random, days * per_day, 0.8)),
        "pv_kw": 8 * _sun(random, np.clip(0.75 + 0.2 * _drift(random, days, 0.4), 0.15, 1), per_day, 12.1),
        "grid_available": grid_available,
    }


def factory() -> Columns:
    """110 kW at night and 380 kW by day, with the mean of a 110 kW motor on top, in quarters of an hour.

    Lunch takes 120 kW and the motor off, and Sundays are off. About once a day, the grid fails for up to six hours.
    """
    random, days, per_day = default_rng(2029), 35, 96
    shift = _shape({6.75: 0, 8: 1, 17: 1, 18.25: 0}, per_day)
    lunch = _shape({12.25: 0, 12.6: 1, 13.15: 1, 13.5: 0}, per_day)
    works_kw = (270 + 110 * 2 / 3) * shift - (120 + 110 * 2 / 3) * lunch
    load_kw = 110 + np.outer(np.arange(days) % 7 != 6, works_kw).ravel()
    grid_available = np.ones(days * per_day)
    for first in random.choice(days * per_day, 40, replace=False):
        grid_available[first : first + round(24 ** random.random())] = 0
    return {
        "load_kw": load_kw * (1 + 0.02 * _drift(random, days * per_day, 0.8)),
        "pv_kw": 460 * _sun(random, np.clip(0.8 + 0.18 * _drift(random, days, 0.4), 0.2, 1), per_day, 12.5),
        "grid_available": grid_available,
    }


EXAMPLES: dict[str, tuple[Callable[[], Columns], int]] = {
    "timbila": (timbila, 60),
    "juja": (juja, 60),
    "kigali": (kigali, 10),
    "igah": (igah, 60),
    "toba": (partial(_hydro_village, 2024, 350, 647, 54.5), 60),
    "koza": (partial(_hydro_village, 2025, 426, 169, 189), 60),
    "womba": (partial(_hydro_village, 2026, 319, 145, 57.1), 60),
    "victron": (victron, 30),
    "deye": (deye, 30),
    "factory": (factory, 15),
}
"""Each maker, with its step in minutes."""


def as_csv(name: str) -> str:
    make, minutes = EXAMPLES[name]
    columns = make()
    lines = [",".join(["time", *columns])]
    for index, row in enumerate(zip(*columns.values(), strict=True)):
        time = FIRST_DAY + timedelta(minutes=index * minutes)
        lines.append(",".join([f"{time:%Y-%m-%d %H:%M}", *(f"{round(value, 3):g}" for value in row)]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for example in EXAMPLES:
        (Path(__file__).parent / f"{example}.csv").write_text(as_csv(example))
