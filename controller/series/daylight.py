"""Holds PV against the sun's path, so that a wrong time zone is caught."""

import numpy as np

from controller.arrays import Flags, Floats
from controller.errors import InputError
from controller.series.stretch import Span
from controller.site.model import Site
from controller.site.sun import solar_offset_s, sun_height
from controller.units import DAY_S, HOUR_S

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
