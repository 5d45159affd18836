"""A metered village on a battery of 5 kW, second by second, under the live controller. Its meters obey late."""

from dataclasses import replace

import numpy as np

from controller.data.decision import Decision
from tests.build import battery
from tests.control.bench import Bench

SUPPLY_KW = 5.0
STATION = {"profile": "sparkmeter", "address": "http://127.0.0.1:9", "token": {"env": "TOKEN"}}
TASMOTA, SHELLY, HOLDING = ({"profile": name} for name in ("tasmota", "shelly-switch", "generic-limiter"))


def homes(count=40, meter=STATION, name="home", peak_kw=0.25, **terms):
    return {"name": name, "count": count, "peak_kw": peak_kw, "devices": [meter | {"topic": name + "{n}"}], **terms}


class Village(Bench):
    """The homes want `homes_kw` together, times `scale`, and `rest_kw` has no meter.

    A station passes orders on every `queue_s`, and its readings are means that are `late_s` old when they come.
    A home that is over a tripping limit draws `keeps` of it.
    """

    def __init__(self, *customers, homes_kw=3.6, rest_kw=0.6, spread=0.4, queue_s=60, late_s=0, dead=(), keeps=0.0):
        self._sections = {
            "batteries": [battery(discharge_kw=SUPPLY_KW, capacity_kwh=500)],
            "customers": list(customers or [homes()]),
            "engines": [],
        }
        super().__init__(**self._sections)
        roll, self._dice = self.site.roll, np.random.default_rng(1)
        shares = roll.peak_kw * self._dice.uniform(1 - spread, 1 + spread, len(roll.peak_kw))
        self.usual_kw, self.rest_kw, self.scale = homes_kw * shares / shares.sum(), rest_kw, 1.0
        self.queue_s, self.late_s, self.dead, self.keeps = queue_s, late_s, list(dead), keeps
        self.limit_kw, self.ordered_kw = np.full(len(shares), np.inf), np.full(len(shares), np.inf)
        self.takes_limits = self.says_so = self.in_reach = self.lit = True
        self._report_s = np.where(roll.shares_limit, 900, np.where(roll.holds, 1, 300))
        self._reports = [(-60 - late_s, np.ones(len(shares), dtype=bool), self.usual_kw)] if late_s < np.inf else []
        self._read_kw, self._read_at = np.full(len(shares), np.nan), np.zeros(len(shares))
        self.second, self.clip_to_kw, self._drawn_kws = 0, None, 0.0
        self.feeder_kw, self.off = [], []

    def restart(self):
        Bench.__init__(self, self.controller.remember(), **self._sections)

    def run(self, minutes, **changes):
        vars(self).update(changes)
        for _ in range(round(60 * minutes)):
            self._step()
        return self

    @property
    def overloaded_s(self):
        return int((np.array(self.feeder_kw) > SUPPLY_KW).sum())

    @property
    def most_off(self):
        return int(np.sum(self.off, axis=1).max())

    def _step(self):
        roll, self.second = self.site.roll, self.second + 1
        obeys = ~roll.shares_limit | (self.second % self.queue_s == 0)
        obeys[self.dead] = False
        taken_kw = self.ordered_kw if self.takes_limits else np.where(self.ordered_kw > 0, np.inf, 0.0)
        self.limit_kw = np.where(obeys & self.lit, taken_kw, self.limit_kw)
        wanted_kw = self.usual_kw * self.scale * self._dice.normal(1, 0.03, len(obeys))
        over_kw = np.minimum(wanted_kw, self.limit_kw) * np.where(roll.trips, self.keeps, 1.0)
        drawn_kw = np.where(wanted_kw > self.limit_kw, over_kw, wanted_kw) * self.lit
        self.feeder_kw.append(float(drawn_kw.sum()) + self.rest_kw * self.lit)
        self.off.append(drawn_kw == 0)
        self._report(drawn_kw)
        flow = {"power_kw": self.feeder_kw[-1], "voltage_v": 230 * self.lit}
        snapshot = replace(
            self._snapshot(1, {"load": flow, "bank": flow | {"soc": 0.9 - self.second * 1e-5}}),
            meter_kw=np.where(self.second - self._read_at < 7200, self._read_kw, np.nan),
            meter_age_s=self.second - self._read_at,
            meter_in_reach=np.full(len(obeys), self.in_reach),
            meter_refuses_limit=(taken_kw != self.ordered_kw) & self.says_so,
        )
        self.state = self.controller.observe(snapshot)
        if self.clip_to_kw is not None:
            self.controller.strategy, self.lookahead = self, self.controller.lookahead
        self.ordered_kw = self.controller.decide(self.state).meter_limit_kw

    def _report(self, drawn_kw):
        self._drawn_kws = self._drawn_kws + drawn_kw
        if (due := self.second % self._report_s == 0).any() and self.late_s < np.inf:
            read_kw = np.where(self.site.roll.shares_limit, self._drawn_kws / self._report_s, drawn_kw)
            self._reports.append((self.second, due, read_kw))
            self._drawn_kws = np.where(due, 0.0, self._drawn_kws)
        while self._reports and self._reports[0][0] + self.late_s <= self.second:
            taken_at, due, read_kw = self._reports.pop(0)
            self._read_kw, self._read_at = np.where(due, read_kw, self._read_kw), np.where(due, taken_at, self._read_at)

    plans_full_charges = True

    def decide(self, state, limits):
        """As a strategy that allows the village `clip_to_kw`."""
        clip_kw = max(state.load_kw - self.clip_to_kw, 0.0)
        return Decision(frozenset(), state.load_kw - clip_kw, "rationing", clip_kw=clip_kw)
