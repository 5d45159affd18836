"""Writes a backtest's steps as CSV."""

import csv
from typing import TextIO

from controller.store.export import as_text
from sim.backtest.run import Backtest
from sim.backtest.setting import Setting
from sim.plant.ledger import Step


def trace_fields(setting: Setting) -> tuple[str, ...]:
    """The last two are left off where the site has no use for them."""
    site = setting.site
    last = "equipment_kw" if site.equipment else "standby_kw" if site.topology.standby_kw else "deferred_kw"
    return Step._fields[: Step._fields.index(last) + 1]


def write_trace(file: TextIO, setting: Setting, result: Backtest) -> None:
    """Times are spelt as the series spells them: on the site's clock, with an offset only if it had one."""
    spec = "minutes" if setting.series.step_s % 60 == setting.start % 60 == 0 else "seconds"
    writer = csv.writer(file, lineterminator="\n")
    fields = trace_fields(setting)
    writer.writerow([*fields, "reason"])
    for step, reason in zip(result.steps, result.reasons, strict=True):
        local = setting.site.local(step.time)
        time = (local if setting.series.has_offsets else local.replace(tzinfo=None)).isoformat(" ", spec)
        values = (f"{value if abs(value) > 1e-12 else 0:.10g}" for value in step[1 : len(fields)])
        writer.writerow([time, *values, as_text(reason)])
