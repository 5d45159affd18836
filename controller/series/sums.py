"""Adds up columns, and the rows of many meters."""

import numpy as np

from controller.series.flaws import Lined
from controller.series.steps import fill
from controller.series.stretch import Stretch, span_of


def added(stretches: list[Stretch]) -> Stretch:
    if len(stretches) == 1:
        return stretches[0]
    span = span_of([stretch.span for stretch in stretches])
    return Stretch(span.start, span.step_s, np.sum([stretch.onto(span) for stretch in stretches], axis=0))


def of_meters(lines: Lined, meters: list[Stretch], notes: list[str]) -> Stretch:
    """A meter counts from its first reading to its last. The sum is a gap where most of them are silent."""
    span, filled = span_of([meter.span for meter in meters]), 0
    total, expected, heard = np.zeros((3, span.size))
    for meter in meters:
        steps, values = meter.within(span)
        if not (known := np.flatnonzero(~np.isnan(values))).size:
            continue
        own, values = slice(steps.start + known[0], steps.stop), values[known[0] :].copy()
        expected[own] += 1
        heard[own] += ~np.isnan(values)
        filled += int(np.isnan(values[:-1]).sum())
        fill(lines, "", values, span.step_s, [])
        total[own] += values
    if filled:
        notes.append(f"{filled:,} readings that single meters missed repeat that meter's day before.")
    if expected[1:-1].size and expected[1:-1].min() < expected.max():
        notes.append("Some meters begin late or end early, and count as nothing outside their own rows.")
    return Stretch(span.start, span.step_s, np.where((2 * heard >= expected) & (heard > 0), total, np.nan))
