"""Changes from one version to another, so that the site is never left with one that does not work.

    stop the daemon, as for a restart -> copy the store -> point to the new version -> start it -> trial

Before the first step, `switching/` is given all that is needed to undo them, and it stays until the trial is passed. So
a failure, an interruption and a power cut end the same way, in `_undo`, whose every step may be done twice.
"""

import json
import shutil
import signal
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import borrowed
import environment
import stores
import trial
from places import Places, Refused, link, move_in, put, sync, tell
from service import RECOVER, RELEASE, UNIT, Service

_RECORD, _STORE, _CARRIED = "record.json", "gridkeeper.db", "carried.json"


class Record(NamedTuple):
    previous: str
    new: str
    was_running: bool
    restores_store: bool = True

    @classmethod
    def read(cls, folder: Path) -> "Record | None":
        return cls(**json.loads((folder / _RECORD).read_text())) if (folder / _RECORD).exists() else None

    def write(self, folder: Path) -> None:
        put(folder / _RECORD, json.dumps(self._asdict()).encode())


def switch(places: Places, service: Service, fresh: Path, deploy: Path, trial_s: int) -> bool:
    """False if it was rolled back."""
    put(places.units / RECOVER, places.unit_text(deploy / RECOVER))
    link(places.units / "multi-user.target.wants" / RECOVER, places.units / RECOVER)
    units = {name: places.unit_text(deploy / name) for name in (UNIT, RELEASE)}
    if not places.current.exists():
        _point_to(places, service, fresh, units)
        return True
    heard, record = trial.hears_a_device(places), _begin(places, service, fresh)
    try:
        failure = _try(places, service, record, units, heard, trial_s)
    except KeyboardInterrupt:
        failure = "it was interrupted"
    except Exception as error:
        failure = str(error)
    _see_it_through()
    if failure:
        tell(f"The upgrade has failed: {failure}. `journalctl -u gridkeeper` may say more. Rolling back.")
        _undo(places, service, record, trial_s)
        return False
    shutil.rmtree(places.before, ignore_errors=True)
    move_in(places.switching, places.before)
    if not record.was_running:
        tell("The service is not running, so the new version has had no trial.")
    return True


def recover(places: Places, service: Service, at_boot: bool) -> bool:
    """Whether there was anything to undo."""
    if record := Record.read(places.switching):
        tell("An upgrade was interrupted. Rolling back.")
        # At boot nothing runs yet, and systemd starts the daemon when this has ended.
        _undo(places, service, record._replace(was_running=record.was_running and not at_boot), 0, at_boot)
    return record is not None


def roll_back(places: Places, service: Service, with_store: bool, trial_s: int) -> bool:
    """By hand, perhaps weeks later. So the store keeps those weeks, unless the earlier version cannot use it."""
    record = Record.read(places.before)
    if record is None or not Path(record.previous).exists():
        raise Refused(f"{places.home}: holds no earlier version. Install that version's bundle.")
    remedy = "The earlier version refuses the site file, so nothing was changed. Take out what it does not know."
    environment.check_site(Path(record.previous), places.site, remedy)
    now, then = stores.holdings(places.store), stores.holdings(places.before / _STORE)
    is_unusable = now is None or (then is not None and now.version > then.version)
    record = record._replace(was_running=service.is_meant_to_run(), restores_store=with_store or is_unusable)
    _see_it_through()
    record.write(places.before)
    # What was noted at the upgrade is long out of date. An operator's wish of that day must not start an engine.
    present = stores.memory(places.store) or stores.memory(places.before / _STORE) | {"overrides": "[]"}
    put(places.before / _CARRIED, json.dumps(borrowed.brought_up_to_date({}, present)).encode())
    shutil.rmtree(places.switching, ignore_errors=True)
    move_in(places.before, places.switching)
    runs = _undo(places, service, record, trial_s)
    tidy(places)
    return runs


def tidy(places: Places) -> None:
    """Keeps the version in use, and those that a roll-back needs."""
    records = filter(None, map(Record.read, (places.before, places.switching)))
    kept = {places.current.resolve(), *(Path(path).resolve() for each in records for path in (each.previous, each.new))}
    for version in places.home.glob("venv.*"):
        if version.resolve() not in kept:
            shutil.rmtree(version)


def _begin(places: Places, service: Service, fresh: Path) -> Record:
    shutil.rmtree(places.switching, ignore_errors=True)
    places.switching.mkdir(0o700)
    for name in (UNIT, RELEASE):
        if (places.units / name).exists():
            put(places.switching / name, (places.units / name).read_bytes())
    record = Record(str(places.current.resolve()), str(fresh), service.is_meant_to_run())
    record.write(places.switching)
    sync(places.home)
    return record


def _try(
    places: Places, service: Service, record: Record, units: dict[str, bytes], heard: bool, trial_s: int
) -> str | None:
    earlier = places.switching / _STORE
    if record.was_running:
        # A daemon that knows no restart signal would die of it, with its last minutes unsaved.
        service.stop(for_restart=_keeps_accounts(places.switching))
    if places.store.exists():
        with stores.alone(places.state):
            stores.copy(places.store, earlier)
        _note_borrowed(places, earlier)
    _point_to(places, service, Path(record.new), units)
    if not record.was_running:
        return None
    tell(f"Trying the new version for {trial_s} s")
    service.start()
    failure = trial.runs_well(places, service, trial_s, heard, lambda: _note_borrowed(places, places.store))
    return failure or stores.harm(places.store, earlier)


def _undo(places: Places, service: Service, record: Record, trial_s: int, at_boot: bool = False) -> bool:
    """Whether the earlier version runs again, if it should."""
    if places.current.resolve() != Path(record.previous):
        if not at_boot:
            # The version that is leaving hands the plant back, if it still can.
            service.stop(for_restart=False)
            service.call_off_release()
        with stores.alone(places.state) if places.state.exists() else nullcontext():
            _undo_store(places, record)
        link(places.current, Path(record.previous))
    saved = [places.switching / name for name in (UNIT, RELEASE)]
    _put_units(places, service, {path.name: path.read_bytes() for path in saved if path.exists()})
    if record.was_running:
        service.start()
    (places.switching / _RECORD).unlink()
    sync(places.switching)
    shutil.rmtree(places.switching)
    failure = trial.starts(service, trial_s) if record.was_running else None
    tell(f"The earlier version is back, but {failure}." if failure else "The earlier version is back.")
    return failure is None


def _undo_store(places: Places, record: Record) -> None:
    earlier = places.switching / _STORE
    # With no copy, there was no store before the upgrade.
    if not earlier.exists():
        return
    parts = _note_borrowed(places, places.store)
    if not _keeps_accounts(places.switching):
        parts = borrowed.hand_back(Path(record.new), places, earlier, parts)
    if record.restores_store:
        aside = stores.put_back(earlier, places.store, borrowed.understood_by(Path(record.previous), parts))
        tell(f"The store is as it was before the upgrade. The later one is kept as {aside}")


def _note_borrowed(places: Places, store: Path) -> dict[str, str]:
    """All through the trial, since the store may be unreadable by the end."""
    path = places.switching / _CARRIED
    known = json.loads(path.read_text()) if path.exists() else {}
    parts = borrowed.brought_up_to_date(known, stores.memory(store))
    if parts != known:
        put(path, json.dumps(parts).encode())
    return parts


def _point_to(places: Places, service: Service, version: Path, units: dict[str, bytes]) -> None:
    link(places.current, version)
    link(places.command, places.current / "bin/gridkeeper")
    _put_units(places, service, units)


def _put_units(places: Places, service: Service, units: dict[str, bytes]) -> None:
    for name in (UNIT, RELEASE):
        if name in units:
            put(places.units / name, units[name])
        else:
            (places.units / name).unlink(missing_ok=True)
    service.reread_units()


def _keeps_accounts(saved_units: Path) -> bool:
    """Of the earlier version. Accounts of what is borrowed, `release` and the restart signal came together."""
    return (saved_units / RELEASE).exists()


def _see_it_through() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
