"""Holds a series against the site's ratings and the sun, to catch a column that was misread.

- The site's ratings show a wrong unit, or a counter taken for power. Units differ by a thousand. A site file may be a
  sketch, or ask what a smaller plant would do, so anything less than a large factor gets only a note.
- The sun's path shows a wrong time zone.
"""

from collections.abc import Collection, Mapping

import numpy as np

from controller.arrays import Flags, Floats
from controller.errors import InputError
from controller.series.flaws import are_few
from controller.series.model import Span
from controller.site.model import Site
from controller.site.sources import SOURCE_KINDS
from controller.site.sun import solar_offset_s, sun_height
from controller.units import DAY_S, HOUR_S

_OVER_RATING = 1.5
"""The edge of a cloud lifts a cold array to about 1.3 of its rating."""
_IMPOSSIBLE = 30
"""Halfway to a thousand, by ratio."""
_IMPOSSIBLE_LOAD = 100
_TINY = 0.002
"""What a source at its fullest shows if kW are taken for W, with room to spare."""
_SPIKE = 20
"""Times the usual high value. A register that reads 65535 is beyond this, and no machine's start is."""
_UNIT = "Check its unit (simulation.unit, or `unit` in simulation.columns), and the ratings in the site file."

_TWILIGHT = np.sin(np.radians(-6))
_LOW_SUN = np.sin(np.radians(5))
"""Below this many inverters have not yet woken."""
_LIT = 0.03
"""Of the mean day's peak. First and last light lie evenly about noon, however the array faces or is throttled."""
_OFF_H = 0.85
"""Under the hour of summer time, and over the true sun's straying plus half of an hourly step."""
_OFF_WITHOUT_POSITION_H = 2.5
"""Western China and Spain keep clocks up to about this far from their sun."""
_IMPOSSIBLE_IN_THE_DARK = 1 / 3
_REMEDY = (
    "Check the site's timezone and longitude, simulation.timezone if the file keeps another, and simulation.times_mark."
)


def ratings_kw(site: Site) -> dict[str, float]:
    """The most that each column can be. 0 where the site file does not say."""
    rated = {f"{role}_kw": site.rated_kw(role) for role in SOURCE_KINDS}
    rated["generator_kw"] = sum(unit.rated_kw for unit in site.generators)
    rated["battery_kw"] = sum(max(battery.charge_kw, battery.discharge_kw) for battery in site.batteries)
    rated["grid_kw"] = max(site.grid.import_kw, site.grid.export_kw) if site.grid else 0.0
    engines = {name: unit.rated_kw for name, unit in zip(site.engine_columns, site.generators, strict=False)}
    return rated | engines | {"load_kw": sum(rated.values())}


def without_spikes(site: Site, values: Mapping[str, Floats], notes: list[str]) -> dict[str, Floats]:
    """A few values that are far beyond both the rest and the ratings are gaps."""
    mended = dict(values)
    for name, rated_kw in ratings_kw(site).items():
        sizes = np.abs(np.nan_to_num(values.get(name, np.zeros(0))))
        if not sizes.any():
            continue
        usual_kw = np.quantile(sizes[sizes > 0], 0.95, method="lower")
        factor = _SPIKE if name == "load_kw" or not rated_kw else 2 * _OVER_RATING
        spikes = (sizes > factor * usual_kw) & (sizes > 2 * _OVER_RATING * rated_kw)
        if spikes.any() and are_few(int(spikes.sum()), int(np.count_nonzero(sizes))):
            mended[name] = np.where(spikes, np.nan, values[name])
            most = f"up to {sizes.max():,.0f} kW"
            notes.append(f"{spikes.sum()} steps of {name}, {most}, are far beyond the rest and count as gaps.")
    return mended


def source_notes(
    site: Site, place: object, name: str, power_kw: Floats, days: float, is_meant: bool = False
) -> list[str]:
    """For any column but the load. Raises where it is impossible, unless its heading shows that it `is_meant` so."""
    rated_kw, known = ratings_kw(site)[name], np.abs(power_kw[~np.isnan(power_kw)])
    if not rated_kw or not known.any():
        return []
    peak_kw = float(np.quantile(known[known > 0], 0.99))
    cause = f"{name} reaches {peak_kw:,.4g} kW, where the site's rating is {rated_kw:,g} kW"
    if peak_kw > _IMPOSSIBLE * rated_kw and not is_meant:
        raise InputError(place, cause, _UNIT)
    is_tiny = days >= 1 and known.max() < _TINY * rated_kw
    return [f"{cause}. {_UNIT}"] if peak_kw > _OVER_RATING * rated_kw or is_tiny else []


def load_notes(site: Site, place: object, load_kw: Floats, unit_assumed: bool, is_meant: bool = False) -> list[str]:
    supply_kw, mean_kw = ratings_kw(site)["load_kw"], float(np.nanmean(load_kw))
    if not supply_kw or site.sizing or site.ties:
        return []
    cause = (
        f"load_kw averages {mean_kw:,.4g} kW, where the ratings of all the site's supplies add up to {supply_kw:,g} kW"
    )
    has_firm_supply = bool(site.generators or site.grid)
    is_impossible = np.nanmedian(load_kw) > _IMPOSSIBLE_LOAD * supply_kw
    if is_impossible and (unit_assumed or has_firm_supply) and not is_meant:
        raise InputError(place, cause, _UNIT)
    is_tiny = 0 < np.nanmax(load_kw) < _TINY / 2 * supply_kw
    return [f"{cause}. {_UNIT}"] if mean_kw > supply_kw or is_tiny else []


def tank_notes(site: Site, place: object, level_l: Floats) -> list[str]:
    full_l, most_l = sum(tank.full_l for tank in site.tanks), float(np.nanquantile(level_l, 0.99))
    if not full_l:
        return []
    cause = f"tank_l reaches {most_l:,.4g} L, where the site's tanks hold {full_l:,.0f} L"
    if most_l > _IMPOSSIBLE * full_l or 0 < most_l < _TINY * full_l:
        raise InputError(place, cause, _UNIT)
    return [f"{cause}. {_UNIT}"] if most_l > 1.1 * full_l else []


def unlisted_notes(site: Site, values: Mapping[str, Floats], names: Collection[str]) -> list[str]:
    """For sources that gave power and that the site file lacks."""
    peaks = {name: float(np.nanmax(values[name])) for name in names if name in values and not ratings_kw(site)[name]}
    return [
        f"The log has {name} of up to {peak_kw:,.3g} kW, and the site file has no such source. "
        f"Add it under `{name.removesuffix('_kw')}:`, or its power is left out of every plan."
        for name, peak_kw in peaks.items()
        if peak_kw > 0
    ]


def with_dark_nights(site: Site, span: Span, pv_kw: Floats, notes: list[str]) -> Floats:
    """Many inverters log nothing while they sleep."""
    missing = np.isnan(pv_kw)
    if missing.mean() < 0.2 or missing.all():
        return pv_kw
    asleep = missing & ((sun_height(site, span.starts + span.step_s / 2) < _LOW_SUN) | _overnight(site, span, pv_kw))
    if asleep.any():
        notes.append(f"{asleep.sum()} missing steps of pv_kw are at night, and count as 0.")
    return np.where(asleep, 0.0, pv_kw)


def _overnight(site: Site, span: Span, pv_kw: Floats) -> Flags:
    """Gaps of under a day that hold a midnight and have dusk and dawn at their ends, for nights of any length."""
    missing = np.isnan(pv_kw)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    days = (span.start + solar_offset_s(site, span.start) + edges * span.step_s) / DAY_S
    ends_kw = np.pad(pv_kw, 1)[edges + np.array([0, 1])].max(axis=1)
    is_night = (np.floor(days[:, 1]) >= days[:, 0]) & (np.ptp(days, axis=1) < 0.85) & (ends_kw < 0.5 * np.nanmax(pv_kw))
    overnight = np.zeros(len(pv_kw), dtype=bool)
    overnight[missing] = np.repeat(is_night, np.ptp(edges, axis=1))
    return overnight


def sun_notes(site: Site, place: object, span: Span, pv_kw: Floats) -> list[str]:
    """Raises where the site's position is known, and much of the energy comes in the dark."""
    energy = np.nan_to_num(pv_kw)
    if span.step_s > HOUR_S or span.end - span.start < DAY_S or not energy.any():
        return []
    off_h = _hours_after_noon(site, span, energy)
    if off_h is None:
        when = "pv_kw goes on through the night"
    else:
        when = f"the daylight in pv_kw comes {abs(off_h):.1f} hours {'after' if off_h > 0 else 'before'} the sun's"
    has_position = site.latitude is not None and site.longitude is not None
    dark = np.maximum(sun_height(site, span.starts), sun_height(site, span.starts + span.step_s)) < _TWILIGHT
    dark_share = energy[dark].sum() / energy.sum()
    if has_position and dark_share > _IMPOSSIBLE_IN_THE_DARK:
        raise InputError(place, f"{when}, so that {dark_share:.0%} of its energy is made in the dark", _REMEDY)
    most_h = _OFF_WITHOUT_POSITION_H if site.longitude is None else _OFF_H
    is_suspect = dark_share > 0.1 if off_h is None else abs(off_h) > most_h
    sentence = when if off_h is None else when.capitalize()
    return [f"{sentence}. {_REMEDY}"] if is_suspect else []


def _hours_after_noon(site: Site, span: Span, energy: Floats) -> float | None:
    """Of the middle of the mean day's light. None if it has no night."""
    per_day = round(DAY_S / span.step_s)
    mean_day = np.bincount(np.arange(span.size) % per_day, energy)
    lit = mean_day > _LIT * mean_day.max()
    if lit.mean() > 0.9:
        return None
    middles = span.starts[:per_day] + span.step_s / 2 + solar_offset_s(site, span.start)
    return float(np.angle(np.exp(2j * np.pi * (middles[lit] / DAY_S - 0.5)).sum()) * 12 / np.pi)
