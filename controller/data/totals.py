"""What a site has used and supplied over some time. Each figure adds up from hours to years."""

from typing import NamedTuple


class Totals(NamedTuple):
    recorded_hours: float = 0.0
    served_kwh: float = 0.0
    """To the loads, deferrable ones included."""
    pv_kwh: float = 0.0
    wind_kwh: float = 0.0
    hydro_kwh: float = 0.0
    generator_kwh: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    charge_kwh: float = 0.0
    discharge_kwh: float = 0.0
    sent_kwh: float = 0.0
    received_kwh: float = 0.0
    withheld_kwh: float = 0.0
    fuel_l: float = 0.0
    """By the engines' curves."""
    generator_hours: float = 0.0
    starts: float = 0.0
    dark_minutes: float = 0.0
    cost: float = 0.0
    co2_kg: float = 0.0
    blackouts: float = 0.0
    saidi_minutes: float = 0.0
    saifi: float = 0.0
    """The length and the number of sustained interruptions, for the average customer."""
    blind_hours: float = 0.0
    """Of the recorded hours, those in which nothing said whether the loads had power."""
    estimated_hours: float = 0.0
    """And those that were worked out afterwards from mean powers, as an imported log's are."""


class Shed(NamedTuple):
    """What was held back from the customers of one priority. Minutes are summed over them."""

    clipped_minutes: float = 0.0
    cut_minutes: float = 0.0
    withheld_kwh: float = 0.0


SUSTAINED_S = 300.0
"""IEEE 1366 counts an interruption in SAIDI and SAIFI only if it lasts longer than five minutes."""
