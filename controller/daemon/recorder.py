"""Gathers history into batches for the store. An SD card wears by the write, not by the byte."""

import asyncio
from collections import deque
from collections.abc import Callable
from copy import deepcopy
from typing import TypeVar

import numpy as np

from controller.books.periods import OpenBooks
from controller.daemon.journal import Journal
from controller.daemon.record import KINDS, Cycle
from controller.data.memory import Memory
from controller.forecast.history import KEPT_DAYS, History
from controller.site.model import Site
from controller.store import ledger, remembering
from controller.store.database import Batch, Database, Event, Sample, Slot
from controller.store.ledger import Custody, Ledger, Recalled, Stored
from controller.store.store import Store

T = TypeVar("T")

BATCH_S = 300.0
_AFTER_EVENT_S = 5.0
_AFTER_FAULT_S = 30.0
_MINUTES_SHOWN = 1440


class Recorder:
    def __init__(self, store: Store, history: History) -> None:
        self.store, self._history = store, history
        self.day: deque[Sample] = deque(maxlen=_MINUTES_SHOWN)
        # While the disk is out, a day is held back for it.
        self._samples: deque[Sample] = deque(maxlen=_MINUTES_SHOWN)
        self._slots: deque[Slot] = deque(maxlen=history.slots.per_day)
        self._undated: deque[Sample] = deque(maxlen=_MINUTES_SHOWN)
        """The latest day of minutes whose time is a guess. They are neither shown nor stored."""
        self._guessing = False
        self.last_time: float | None = None
        """Of the last row in the store, as it was loaded."""
        self.books = OpenBooks()
        self.custody = Custody()
        self.is_read = self.knows_the_loans = True
        """Until the store has been read, nothing is written to it. The ledger may tell the loans meanwhile."""
        self._stored: dict[str, str] = {}
        self._last_run: float | None = None
        self._essence: object = None
        self._ledger_is_behind = False
        self._sums = np.zeros((2, len(Sample._fields) - 2))
        self._minute, self._slot, self._seconds, self._since_flush_s = -1, -1, 0.0, 0.0
        self._files_lost = 0
        self._flushing = asyncio.Lock()

    async def load(self) -> tuple[Memory, list[Event]]:
        recalled = await self.recall()
        return recalled.memory, await self.load_history()

    async def recall(self) -> Recalled:
        stored = await self.store.stored()
        return self._recalled(stored, await self.store.ledger())

    def take_up(self, stored: Stored, memory: Memory) -> Recalled:
        """The store has become readable, and `memory` is what has been gone by meanwhile."""
        self._ledger_is_due(memory)
        return self._recalled(stored, self._ledger(remembering.to_json(memory)))

    async def load_history(self) -> list[Event]:
        """Gives the latest events."""

        def read(database: Database) -> tuple[list[Slot], list[Sample], list[Event]]:
            slots = database.slots(KEPT_DAYS * self._history.slots.per_day)
            return slots, database.minutes(_MINUTES_SHOWN), database.latest_events(50)

        slots, minutes, events = (await self.store.read(read) if self.is_read else None) or ([], [], [])
        for slot in slots:
            self._history.add(slot.time, *slot.quantities())
        self.day = deque([*minutes, *self.day], maxlen=_MINUTES_SHOWN)
        self.last_time = max((rows[-1].time for rows in (minutes, events) if rows), default=None)
        return events

    async def load_books(self, site: Site) -> None:
        if (last_time := self.last_time) is not None:
            await self.store.read(lambda database: self.books.load(database, site, last_time))

    async def read(self, work: Callable[[Database, Batch], T]) -> T | None:
        """`work` also gets what has yet to be stored, so that a reader costs the disk no write."""
        async with self._flushing:
            unstored = Batch(hours=dict(self.books.hours), shed=dict(self.books.shed))
            return await self.store.use(lambda database: work(database, unstored))

    def add(self, cycle: Cycle) -> None:
        state = cycle.state
        if (minute := int(state.time // 60)) != self._minute:
            self.close_minute()
            self._minute = minute
        self._guessing = not state.time_is_sure
        if state.time_is_sure:
            self._follow_slot(state.time)
        powers, fuel_l = cycle.power_kw(), sum(state.fuel_l.values()) if state.fuel_l else None
        values = np.array([*map(powers.get, KINDS), cycle.commands.withheld_kw, cycle.soc(), fuel_l], dtype=float)
        known = values == values
        self._sums += np.where(known, values, 0.0), known
        self._seconds += state.step_s
        self._since_flush_s += cycle.snapshot.elapsed_s

    def close_minute(self) -> None:
        if self._seconds:
            means = [total / count if count else None for total, count in self._sums.T.tolist()]
            sample = Sample._make([60.0 * self._minute, self._seconds, *means])
            if self._guessing:
                self._undated.append(sample)
            else:
                self._keep(sample)
        self._sums[:], self._seconds = 0.0, 0.0

    def date_held_minutes(self, guessed: float, time: float) -> None:
        """The moment that was `guessed` has turned out to be `time`."""
        minutes = int(time // 60) - int(guessed // 60)
        taken = {sample.time for sample in self.day}
        for sample in self._undated:
            if (start := sample.time + 60.0 * minutes) not in taken:
                self._keep(sample._replace(time=start))
        self._undated.clear()
        self._minute += minutes
        self._guessing = False

    def due(self, journal: Journal) -> bool:
        wait_s = _AFTER_EVENT_S if journal.unstored else BATCH_S
        if self.store.fault or not self.is_read:
            # The ledger may still take the end of a run, so an event does not wait for the whole of a batch.
            wait_s = _AFTER_FAULT_S if journal.unstored or not self.is_read else BATCH_S
        return self._since_flush_s >= wait_s and not self._flushing.locked()

    async def flush(self, remember: Callable[[], Memory], journal: Journal) -> bool:
        """Whether all that has happened so far is now on the disk."""
        async with self._flushing:
            self._since_flush_s, present, is_read = 0.0, remember(), self.is_read
            batch = Batch(list(self._samples), list(self._slots), list(journal.unstored))
            if is_read:
                # While the store is unread, an earlier release may have run on it unknown to the ledger.
                self._last_run = next((e.time for e in reversed(batch.events) if e.kind == "mode"), self._last_run)
            is_due = self._ledger_is_due(present)
            memory = ledger.rows_of(present, self.custody)
            if is_due:
                self._ledger_is_behind = not await self.store.keep(self._ledger(memory))
            if not is_read:
                return False
            self.books.move_into(batch)

            def write(database: Database) -> bool:
                # A new file, in place of a corrupt one, may lack any of it.
                stored = self._stored if self._files_lost == len(self.store.set_aside) else {}
                batch.memory = {key: text for key, text in memory.items() if stored.get(key) != text}
                database.write(batch)
                return True

            if not await self.store.use(write):
                self.books.take_back(batch)
                return False
            self._stored, self._files_lost = memory, len(self.store.set_aside)
            if self._ledger_is_behind:
                await self.store.withdraw_ledger()
            for queue, written in (
                (self._samples, batch.samples),
                (self._slots, batch.slots),
                (journal.unstored, batch.events),
            ):
                for _ in range(min(len(written), len(queue))):
                    queue.popleft()
            return True

    def _recalled(self, stored: Stored | None, kept: Ledger | None) -> Recalled:
        recalled = ledger.recall(stored, kept)
        self.is_read, self.knows_the_loans = stored is not None, recalled.is_complete
        self.custody, self._last_run = recalled.custody, recalled.last_run
        self._stored, self._files_lost = stored.rows if stored else {}, len(self.store.set_aside)
        self._essence = None
        return recalled

    def _ledger_is_due(self, memory: Memory) -> bool:
        essence = ledger.essence(memory, self.custody), self._last_run
        if essence != self._essence:
            self._essence, self._ledger_is_behind = essence, True
            self.custody.serial += 1
        return self._ledger_is_behind

    def _ledger(self, rows: dict[str, str]) -> Ledger:
        """It is written in another thread, so it shares nothing with the cycle."""
        return ledger.ledger_of(rows, deepcopy(self.custody), self._last_run, self.knows_the_loans)

    def _keep(self, sample: Sample) -> None:
        self.day.append(sample)
        self._samples.append(sample)

    def _follow_slot(self, time: float) -> None:
        slots = self._history.slots
        if (slot := slots.index(time)) != self._slot:
            if self._slot >= 0:
                means, exact = self._history.slot_means(self._slot)
                self._slots.append(
                    Slot._make([slots.start(self._slot), *means, sum(f << bit for bit, f in enumerate(exact))])
                )
            self._slot = slot
