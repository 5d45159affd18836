"""How fast a real daemon answers from ten years of store, and what that does to its memory."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

import numpy as np
import psutil
import yaml

from benchmarks.footprint import ten_devices
from benchmarks.harness import Row, seconds
from controller.data.totals import Totals
from controller.store.database import (
    FILE_NAME,
    KEPT_EVENTS,
    KEPT_HOURS,
    KEPT_MINUTES,
    KEPT_SLOTS,
    Batch,
    Database,
    Event,
    Sample,
    Slot,
)
from sim.emulators.wiring import free_ports


def _fill(path: Path, now: float, with_books: bool) -> None:
    """Every table as full as it gets, with figures that do not compress."""
    random, first_minute = np.random.default_rng(1), now // 3600 * 3600 - 60 * KEPT_MINUTES

    def samples(times: range, length_s: int) -> list[Sample]:
        values = (10 * random.random((len(times), len(Sample._fields) - 2))).tolist()
        return [Sample(at, length_s, *row) for at, row in zip(times, values, strict=True)]

    start = int(first_minute) - 3600 * KEPT_HOURS
    phases = ("starting", "loaded", "stopping", "stopped")
    events = [
        Event(at, "generator", f"diesel is {phases[index % 4]}: the battery covers what renewables do not")
        for index, at in enumerate(np.linspace(start, now, KEPT_EVENTS).tolist())
    ]
    half_hours = range(int(now) // 1800 * 1800 - 1800 * KEPT_SLOTS, int(now) - 1800, 1800)
    slots = [Slot._make([at, *(10 * random.random(4)).tolist(), 1.0, 31]) for at in half_hours]
    booked = range(start, int(now), 3600) if with_books else ()
    with closing(Database(path)) as database:
        database.add_past(samples(range(start, int(first_minute), 3600), 3600), slots, {})
        minutes = samples(range(int(first_minute), int(now) // 3600 * 3600, 60), 60)
        database.write(Batch(minutes, [], events, hours={at: random.random(len(Totals._fields)) for at in booked}))


def _fetch(url: str) -> None:
    with urlopen(url, timeout=30) as reply:
        reply.read()


def _measure(folder: Path, with_books: bool) -> Iterator[Row]:
    now, label = time.time(), "booked" if with_books else "from an older release"
    _fill(folder / FILE_NAME, now, with_books)
    size_mb = (folder / FILE_NAME).stat().st_size / 2**20
    site = ten_devices().model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"simulation", "sizing"})
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    with free_ports() as free:
        base = f"http://127.0.0.1:{(port := next(free))}"
    command = [Path(sys.executable).with_name("gridkeeper"), "run", folder, "--state", folder, "--http", str(port)]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as child:
        try:
            daemon = psutil.Process(child.pid)
            for _ in range(300):
                time.sleep(0.1)
                with suppress(OSError):
                    _fetch(f"{base}/healthz")
                    break
            time.sleep(10)  # The first plan is solved in that time.
            before_mb, today = daemon.memory_info().rss / 2**20, datetime.fromtimestamp(now, UTC).date()
            views = {
                "a day": f"api/v1/energy?span=day&date={today}",
                "this year": f"api/v1/energy?span=year&date={today}",
                "last year": f"api/v1/energy?span=year&date={today.year - 1}-01-01",
                "this month's report, in French": f"report?month={today:%Y-%m}&lang=fr",
            }
            taken_s = {name: _seconds_to_fetch(f"{base}/{path}") for name, path in views.items()}
            after_mb = daemon.memory_info().rss / 2**20
        finally:
            child.kill()
    for name, each_s in taken_s.items():
        yield Row(f"{label}, {name}", f"{each_s:.3f} s, {each_s / taken_s['a day']:.1f} times a day's")
    yield Row(f"{label}, {size_mb:.0f} MB of store", f"the daemon goes from {before_mb:.0f} to {after_mb:.0f} MB")


def _seconds_to_fetch(url: str) -> float:
    """The slowest of five, since the first finds nothing cached."""
    taken_s = []
    for _ in range(5):
        time.sleep(1)
        taken_s.append(seconds(lambda: _fetch(url), clock=time.perf_counter))
    return max(taken_s)


def run(shared: Path) -> Iterator[Row]:
    for with_books in (True, False):
        with TemporaryDirectory() as folder:
            yield from _measure(Path(folder), with_books)
