"""A device read and written through a Modbus or SunSpec profile."""

from collections.abc import Mapping
from math import inf
from typing import Any

from drivers.device import VITAL, Context, Declined, Device, DeviceError, Values
from drivers.modbus import sunspec
from drivers.modbus.borrowing import readable
from drivers.modbus.bus import Bus, Refused
from drivers.modbus.levers import Levers, in_flash
from drivers.modbus.reader import NoService, Poller, Reader, refusal_log
from drivers.modbus.unit import Unit
from drivers.points import Lever, Point
from drivers.profiles.schema import Control, ModbusProfile, SunSpecProfile
from drivers.sayings import say

_LONGEST_BACK_OFF_S = 30.0
_FROZEN_POLLS = 8
_RESCAN_S = 3600.0


class ModbusDevice(Device):
    """Assets that one device serves give it the same `shared`."""

    profile: ModbusProfile | SunSpecProfile

    def __init__(
        self,
        profile: ModbusProfile | SunSpecProfile,
        context: Context,
        bus: Bus,
        unit: int,
        index: int = 0,
        shared: Unit | None = None,
    ) -> None:
        super().__init__(profile, context)
        # A SunSpec device gets a new poller at each scan, which must not report the same registers again.
        self._refusals = refusal_log(context.monotonic)
        self._bus, self._index = bus, index
        self.unit = shared or Unit(bus, unit, profile.pause_s, profile.services)
        # An inverter's battery readings are never all zero, so they show whether its other readings can be believed.
        self._vouches = bool(profile.levers) or bool(profile.inverter and Point.SOC in profile.points)
        self.unit.runs_plant |= self._vouches
        self._reader: Reader | None = None
        self._levers: Levers | None = None
        self._scanned_at = self._poll_at = -inf
        self._misses = 0
        self._same: tuple[Mapping[int, int], float, int] = ({}, 0.0, 0)

    def poll_due(self) -> bool:
        return self.context.monotonic() >= self._poll_at - 0.1

    def due(self) -> list[Lever]:
        """Nothing while it is away: each write would hold up the other units on its bus for a time-out."""
        return super().due() if self._misses < 2 or (not self.profile.points and self.poll_due()) else []

    async def poll(self) -> None:
        if not self.profile.points:
            return
        self._poll_at = self.context.monotonic() + (self.profile.poll_every_s or 0.0)
        try:
            reader = await self.reader()
            values = await reader.values()
            if self._is_void(values):
                values = await reader.values()
            self._check_alive(values, reader.words)
            if self.account.loans and Point.GRID_CHARGE_LIMIT in values:
                # Our own slow charge must not pass for the installer's limit, or it could never be raised again.
                originals = {int(at): int(loan.original) for at, loan in self.account.loans.items() if at.isdigit()}
                values[Point.GRID_CHARGE_LIMIT] = reader.value_from(Point.GRID_CHARGE_LIMIT, originals)
            self._misses = 0
            # A meter on a dead line may read all zeros. A controller or an inverter does so only while it starts.
            is_blank = reader.blank and self.unit.runs_plant
            if self._vouches:
                self.unit.vouch(self.name, not is_blank and not self._implausible(values) & VITAL)
            # Noise that is plain in one asset's registers may pass for a reading in another's.
            is_noise = bool(self.profile.roles) and not self.unit.is_credible
            self._record(dict.fromkeys(values) if is_blank or is_noise else values, whole=True)
            if self._levers and self.unit.is_credible:
                await self._levers.read_back()
        except DeviceError as error:
            self._failed(error)
        self.errors, self.unit.made_good = self.errors + self.unit.made_good, 0

    async def reader(self) -> Reader:
        """Made afresh now and then, since firmware changes and optional registers come and go."""
        now, profile = self.context.monotonic(), self.profile
        if self._reader is None or now - self._scanned_at > _RESCAN_S:
            if isinstance(profile, SunSpecProfile):
                profile = sunspec.bind(profile, await sunspec.discover(self._read), self._index)
                poller = self._new_poller(profile)
            else:
                poller = self.unit.poller = self.unit.poller or self._new_poller(profile)
            if self._reader is None or self._reader.profile != profile:
                self._levers = Levers(self, self.unit, profile, self._divisor)
            self._reader, self._scanned_at = Reader(self.name, profile, self._read, poller), now
        return self._reader

    async def present_settings(self, lever: Lever) -> dict[str, float]:
        control, found = (await self.reader()).profile.levers.get(lever), dict[str, float]()
        for span in readable((*control.once, *control.set)) if control else ():
            words = await self.unit.read(3, span.start, len(span))
            found |= {str(address): word for address, word in zip(span, words, strict=True)}
        return found

    def control(self, lever: Lever) -> Control[Any] | None:
        return (self._reader.profile if self._reader else self.profile).levers.get(lever)

    def owes(self, lever: Lever) -> bool:
        if self._levers is None:
            return self.commands(lever) or bool(self.account.loans)
        return self.commands(lever) or self._levers.borrowed(lever, set_up_too=self.leaving)

    def _new_poller(self, profile: ModbusProfile) -> Poller:
        clock, group_of = self.context.monotonic, self.unit.block_of
        return Poller(self._read, profile.registers_per_read, profile.max_gap, clock, group_of, self._refusals)

    def _failed(self, error: DeviceError) -> None:
        super()._failed(error)
        self._misses += 1
        if self._misses > 1:
            self._poll_at = self.context.monotonic() + min(2.0 ** min(self._misses - 1, 10), _LONGEST_BACK_OFF_S)
            # It may come back restarted, with other firmware and none of our commands.
            self._reader = None
            for state in self.levers.values():
                state.forget()

    def _check_alive(self, values: Values, words: Mapping[int, int]) -> None:
        """Live AC is never quite still. A gateway that has lost its device may go on serving the last values."""
        last, since, polls = self._same
        now = self.context.monotonic()
        self._same = (last, since, polls + 1) if words == last else (words, now, 0)
        self.unit.live_ac[self.name] = bool(values.get(Point.FREQUENCY) or values.get(Point.PHASE_VOLTAGES))
        still = self._same[2] >= _FROZEN_POLLS and now - self._same[1] >= self.profile.frozen_after_s
        if still and any(self.unit.live_ac.values()):
            self._go_stale()
            raise DeviceError(say("its readings are frozen"))

    async def _read(self, address: int, count: int) -> list[int]:
        function = self.profile.function if isinstance(self.profile, ModbusProfile) else 3
        return await self.unit.read(function, address, count)

    async def _write(self, lever: Lever, value: float | None) -> bool:
        control = (await self.reader()).profile.levers.get(lever)
        if control is None:
            if value is None:
                return False
            raise Declined(say("it has no SunSpec model for this command"))
        assert self._levers is not None
        if not in_flash(control):
            self._spend_flash(lever, value)
        try:
            wrote = await self._levers.write(lever, value)
        except NoService:
            raise  # It may be restarting, so the write is soon tried again.
        except Refused as refusal:
            raise Declined(str(refusal)) from None
        self._misses = 0
        if not self.profile.points:
            self._record({})
        return wrote
