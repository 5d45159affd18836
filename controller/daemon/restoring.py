"""Gives a running daemon a backup's history. Control goes on from its own memory, and no device is written to."""

from functools import partial

from controller.daemon.loop import Daemon
from controller.errors import InputError
from controller.store.database import Database, Event, Sample
from controller.upkeep.old_memory import gain_the_past
from controller.upkeep.restore import NoRoom, Unpacked, replace_history
from drivers.sayings import joined, say

_IF_RENAMED = say("Choose a backup of this site. If it has been renamed since, use the command `gridkeeper restore`.")


async def restore_history(daemon: Daemon, backup: Unpacked, by: str) -> str:
    """Says what was done."""
    if backup.site not in (None, daemon.site.name):
        cause = say("this backup is of {name}, and this site is {site}", name=backup.site, site=daemon.site.name)
        raise InputError("backup", cause, _IF_RENAMED)
    recorder, journal = daemon.recorder, daemon.journal

    def latest(database: Database) -> tuple[list[Sample], list[Event]]:
        return database.minutes(recorder.day.maxlen or 0), database.latest_events(journal.recent.maxlen or 0)

    if not recorder.is_read:
        cause = say("the store cannot be read: {cause}", cause=recorder.store.fault)
        raise NoRoom(recorder.store.folder, cause, say("Check the disk, and that it has room."))
    await daemon.save()
    set_aside = await recorder.store.use_file(partial(replace_history, backup))
    gain_the_past(daemon.controller.memory, backup.memory)
    daemon.reopen_accounts()
    minutes, events = await recorder.store.use(latest) or ([], [])
    recorder.day.clear()
    recorder.day.extend(minutes)
    journal.recent.clear()
    journal.recent.extend([*events, *journal.unstored])
    recorder.last_time = max((rows[-1].time for rows in (minutes, events) if rows), default=daemon.clock.now())
    await recorder.load_books(daemon.site)
    done = say("restored a backup. The history that it replaced is kept as {file}", file=set_aside and set_aside.name)
    journal.note(daemon.clock.now(), "operator", joined([by, done], ": "))
    await daemon.save()
    return done
