"""What was simulated and its totals, for people."""

from rich.table import Table

from controller.cli.output import number, table
from sim.backtest.setting import Setting
from sim.backtest.trace import head as head
from sim.backtest.trace import summary as summary
from sim.plant.ledger import Totals

_LINES = (
    ("cost", "Cost", 2),
    ("fuel_l", "Fuel, L", 1),
    ("starts", "Generator starts", 0),
    ("generator_hours", "Generator hours", 1),
    ("load_kwh", "Load, kWh", 1),
    ("renewable_kwh", "Renewables used, kWh", 1),
    ("curtailed_kwh", "Renewables curtailed, kWh", 1),
    ("battery_kwh", "From the battery, kWh", 1),
    ("generator_kwh", "From generators, kWh", 1),
    ("standby_kwh", "Inverters' standby, kWh", 1),
    ("import_kwh", "Imported, kWh", 1),
    ("export_kwh", "Exported, kWh", 1),
    ("sent_kwh", "Sent to neighbours, kWh", 1),
    ("received_kwh", "Received, kWh", 1),
    ("unserved_kwh", "Unserved, kWh", 1),
    ("clipped_kwh", "  of it clipped", 1),
    ("essential_unserved_kwh", "  of it essential", 1),
    ("lost_value", "Value of lost load", 2),
    ("deferred_kwh", "To deferrable loads, kWh", 1),
    ("unmet_need_kwh", "Their unmet need, kWh", 1),
    ("blackouts", "Blackouts", 0),
)
_ALWAYS = ("cost", "unserved_kwh", "blackouts")


def totals_table(columns: dict[str, Totals], currency: str) -> Table:
    return table(["", *columns], totals_rows(columns, currency))


def totals_rows(columns: dict[str, Totals], currency: str) -> list[list[str]]:
    """Lines that are zero in every column are left out."""
    return [
        [
            f"{label}, {currency}" if key == "cost" else label,
            *(number(getattr(t, key), digits) for t in columns.values()),
        ]
        for key, label, digits in _LINES
        if key in _ALWAYS or any(round(getattr(totals, key), digits) for totals in columns.values())
    ]


def title(setting: Setting, name: str | None = None) -> str:
    start, end = (f"{setting.site.local(at):%Y-%m-%d %H:%M}" for at in (setting.start, setting.end))
    return (
        f"{name or setting.site.name}, simulated from {start} to {end} in steps of {setting.series.step_s / 60:g} min\n"
    )
