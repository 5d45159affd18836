"""Borrows the load limit of a SparkMeter station's tariffs, and protects the rest of each tariff against the write.

A limit belongs to a tariff and not to a meter. So a tariff gets the highest limit that its meters want, and is left
alone if it holds a meter that must not be limited. Each loan is kept in the account of one of its meters, which makes
it part of whatever hands that meter back.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from math import floor, inf
from typing import Any
from urllib.parse import quote

from drivers.device import NOT_RECORDED, Device, DeviceError
from drivers.http.roster import Roster
from drivers.http.station_api import MISSHAPEN, UNREADABLE, Refused, StationApi
from drivers.loans import Loan
from drivers.points import Lever
from drivers.sayings import say

_LOOK_EVERY_S = 60.0
_RETRY_S = 10.0
_TIGHTEN_EVERY_S = 300.0
"""Each write sends a message by radio to every meter of the tariff."""
_WORTH_TIGHTENING = 0.95
_LIMIT = "flat_load_limit"
_LOAN = "tariff/"

_SCHEDULED = say("its limit follows a timetable")
_HOLDS_THE_UNLIMITED = say("it also serves a customer who is not to be limited")
_HOLDS_STRANGERS = say("it also serves a meter that the site file does not have")
_MAY_HOLD_STRANGERS = say("the station has meters that gridkeeper cannot read, and they may be on it")
_NOT_SHOWN = say("the station does not show it")
_DISTURBED = say("the station has changed more of it than its limit. Check its prices")


@dataclass(frozen=True)
class _Tariff:
    id: str
    name: str
    limit_w: int | None
    """None unless it is flat."""
    settings: dict[str, Any]
    """All the rest of it."""

    @classmethod
    def of(cls, shown: Any) -> "_Tariff":
        is_flat = shown["load_limit_type"] == "flat"
        settings = {key: value for key, value in shown.items() if key not in ("id", _LIMIT) and value is not None}
        return cls(str(shown["id"]), str(shown["name"]), int(shown[_LIMIT]) if is_flat else None, settings)

    @property
    def has_unused_prices(self) -> bool:
        unused_hours = self.settings.get("tous") and not self.settings.get("tou_enabled")
        unused_blocks = self.settings.get("blockrates") and self.settings.get("tariff_type") != "blockrate"
        return bool(unused_hours or unused_blocks)

    def keeps_the_settings_of(self, before: "_Tariff") -> bool:
        return all(self.settings.get(key) == value for key, value in before.settings.items())


@dataclass(frozen=True)
class _Record:
    """Where a tariff's loan is kept. `ours` lists every limit that a write of ours may have left, in watts."""

    meter: Device
    key: str

    @property
    def loan(self) -> Loan | None:
        return self.meter.account.loans.get(self.key)

    def keep(self, loan: Loan | None) -> None:
        if loan:
            self.meter.account.loans[self.key] = loan
        else:
            self.meter.account.loans.pop(self.key, None)


def keeps_a_loan(meter: Device) -> bool:
    return any(key.startswith(_LOAN) for key in meter.account.loans)


class Tariffs:
    def __init__(self, api: StationApi, roster: Roster, monotonic: Callable[[], float]) -> None:
        self._api, self._roster, self._monotonic = api, roster, monotonic
        self.refusals: dict[str | None, str] = {}
        """By a tariff's name, why the limit that is wanted of it is not in force."""
        self.unread: set[str] = set()
        """The meters that have yet to be asked for. Until then it is not known whom a tariff serves."""
        self._meters: dict[str, Device] = {}
        self._records: dict[str, _Record] = {}
        self._limit_w: dict[str | None, float] = {}
        self._tightened_at: dict[str, float] = {}
        self._disturbed: set[str] = set()
        self._served: dict[str | None, list[float]] = {}
        self._look_at = -inf

    def add(self, serial: str, meter: Device) -> None:
        self._meters[serial] = meter
        self.unread.add(serial)
        for key in meter.account.loans:
            if key.startswith(_LOAN):
                self._records[key.split("/")[1]] = _Record(meter, key)

    def due(self) -> bool:
        wishes = self._wishes()
        is_asked_for = any(map(_asks, wishes.values()))
        if not (is_asked_for or any(record.loan for record in self._records.values())):
            self.refusals, self._served = {}, {}
            return False
        if is_asked_for and self.unread and not any(meter.leaving for meter in self._meters.values()):
            return False
        return wishes != self._served or self._monotonic() >= self._look_at

    async def flush(self) -> None:
        """Brings each tariff to what is wanted of it. One that fails does not hold up the others."""
        wishes = self._served = self._wishes()
        self._look_at = self._monotonic() + _LOOK_EVERY_S
        refusals = {name: _NOT_SHOWN for name, wanted_w in wishes.items() if _asks(wanted_w)}
        try:
            tariffs = await self._read()
            strangers = await self._roster.tariffs_of_strangers() if refusals else set()
        except DeviceError as error:
            self.refusals = {name: why for name in refusals if (why := self._failed(name, wishes[name], error))}
            return
        for gone in self._records.keys() - {tariff.id for tariff in tariffs}:
            self._records.pop(gone).keep(None)
        for tariff in tariffs:
            wanted_w = wishes.get(tariff.name, [inf])
            why = self._objection(tariff, wanted_w, strangers)
            allowed_w = [inf] if why else wanted_w
            try:
                await self._bring(tariff, allowed_w)
            except DeviceError as error:
                failure = self._failed(tariff.name, allowed_w, error)
                why = why or failure
            if refusals.pop(tariff.name, None) and why:
                refusals[tariff.name] = why
        self.refusals = refusals

    def _wishes(self) -> dict[str | None, list[float]]:
        """By tariff, the different limits that its meters want, in watts. Meters that are cut want none of it."""
        wishes: dict[str | None, set[float]] = {}
        for serial, meter in self._meters.items():
            wanted_w = wishes.setdefault(self._roster.tariff_of(serial), set())
            limit, switch = meter.levers.get(Lever.LIMIT), meter.levers.get(Lever.SWITCH)
            wanted_kw = limit.requested if limit else None
            if wanted_kw != 0 and not (switch and switch.requested == 0):
                wanted_w.add(inf if wanted_kw is None else max(floor(1000 * wanted_kw + 1e-6), 1))
        return {name: sorted(wanted_w) for name, wanted_w in wishes.items()}

    async def _read(self) -> list[_Tariff]:
        reply = await self._api.document("GET", "/tariffs")
        try:
            tariffs = [_Tariff.of(shown) for shown in reply["tariffs"]]
        except MISSHAPEN:
            raise DeviceError(UNREADABLE) from None
        self._limit_w = {tariff.name: tariff.limit_w or inf for tariff in tariffs}
        return tariffs

    def _failed(self, name: str | None, wanted_w: list[float], error: DeviceError) -> str | None:
        """Why the limit is not in force, unless it was already."""
        is_final = isinstance(error, Refused) and _asks(wanted_w)
        if not is_final:
            self._look_at = min(self._look_at, self._monotonic() + _RETRY_S)
        is_in_force = _WORTH_TIGHTENING * self._limit_w.get(name, inf) <= max(wanted_w, default=inf) < inf
        return None if is_in_force else str(error)

    def _objection(self, tariff: _Tariff, wanted_w: list[float], strangers: set[str | None] | None) -> str | None:
        if tariff.limit_w is None:
            return _SCHEDULED
        if tariff.id in self._disturbed:
            return _DISTURBED
        if strangers is None:
            return _MAY_HOLD_STRANGERS
        if tariff.name in strangers:
            return _HOLDS_STRANGERS
        return _HOLDS_THE_UNLIMITED if inf in wanted_w else None

    async def _bring(self, tariff: _Tariff, wanted_w: list[float]) -> None:
        now, record = self._monotonic(), self._records.get(tariff.id)
        if record and record.loan and str(tariff.limit_w) not in str(record.loan.ours).split():
            # Somebody else has set it, and theirs is the new original.
            record.keep(None)
            await record.meter.context.commit()
        loan = record.loan if record else None
        if record and loan and record.meter.leaving:
            wanted_w = [inf]
        # While all its meters are cut, a tariff stays as it is for when they come back.
        if tariff.limit_w is None or not wanted_w:
            return
        original_w = int(loan.original) if loan else tariff.limit_w
        limit_w = int(min(max(wanted_w), original_w))
        if limit_w < tariff.limit_w:
            is_too_soon = now - self._tightened_at.get(tariff.id, -inf) < _TIGHTEN_EVERY_S
            if is_too_soon or limit_w > _WORTH_TIGHTENING * tariff.limit_w:
                return
        elif limit_w == tariff.limit_w and (loan is None or loan.settled):
            return
        await self._borrow(tariff, record if record and loan else self._new_record(tariff), original_w, limit_w)
        if limit_w < tariff.limit_w:
            self._tightened_at[tariff.id] = now
        if tariff.id in self._disturbed:
            self._look_at = now

    def _new_record(self, tariff: _Tariff) -> _Record:
        serial = max(self._meters, key=lambda serial: self._roster.tariff_of(serial) == tariff.name)
        meter, name = self._meters[serial], tariff.name.replace("/", " ")
        self._records[tariff.id] = _Record(meter, f"{_LOAN}{tariff.id}/load limit (W) of tariff {name}")
        return self._records[tariff.id]

    async def _borrow(self, tariff: _Tariff, record: _Record, original_w: int, limit_w: int) -> None:
        """Writes a limit, with its loan on the disk before and after. The original ends the loan."""
        before = record.loan
        if limit_w != original_w:
            may_hold = str(before.ours).split() if before else [str(original_w)]
            record.keep(Loan(original_w, " ".join(dict.fromkeys([*may_hold, str(limit_w)]))))
            if not await record.meter.context.commit():
                record.keep(before)
                if tariff.limit_w is not None and limit_w > tariff.limit_w:
                    await self._borrow(tariff, record, original_w, original_w)
                raise DeviceError(NOT_RECORDED)
        try:
            await self._write(tariff, limit_w)
        except Refused:
            record.keep(before)
            raise
        self._limit_w[tariff.name] = limit_w
        record.keep(None if limit_w == original_w else Loan(original_w, str(limit_w), settled=True))
        await record.meter.context.commit()

    async def _write(self, tariff: _Tariff, limit_w: int) -> None:
        """The whole tariff is sent. A PATCH of the limit alone switches off its plan, its hours and its daily cap.

        Even then a PATCH drops tables of prices that are not in use, and a PUT does not.
        """
        path, body = f"/tariff/{quote(tariff.id, safe='')}", json.dumps(tariff.settings | {_LIMIT: limit_w})
        after = await self._send("PUT" if tariff.has_unused_prices else "PATCH", path, body)
        if not after.keeps_the_settings_of(tariff):
            self._disturbed.add(tariff.id)
            after = await self._send("PUT", path, body)
        if after.limit_w != limit_w:
            raise DeviceError(say("the station does not keep the limit"))

    async def _send(self, method: str, path: str, body: str) -> _Tariff:
        reply = await self._api.document(method, path, body)
        try:
            return _Tariff.of(reply["tariff"])
        except MISSHAPEN:
            raise DeviceError(UNREADABLE) from None


def _asks(wanted_w: list[float]) -> bool:
    return min(wanted_w, default=inf) < inf
