"""Installs or upgrades gridkeeper. An upgrade that fails is rolled back, with the store."""

import argparse
import fcntl
import io
import os
import secrets
import signal
import sys
import zipapp
from contextlib import suppress
from pathlib import Path

import environment
import switching
from places import Places, Refused, put, tell
from service import Service

HERE = Path(__file__).resolve().parent


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("install.sh", description=__doc__)
    parser.add_argument("--trial", type=int, default=120, metavar="S", help="how long it must run well (120)")
    parser.add_argument("--roll-back", action="store_true", help="return to the version before the last upgrade")
    parser.add_argument("--with-store", action="store_true", help="and to the store as it was then")
    parser.add_argument("--prefix", type=Path, metavar="DIR", help="work under DIR, and leave the system alone")
    parser.add_argument("--systemctl", metavar="PROGRAM", help="with --prefix: what stands in for systemctl")
    parser.add_argument("--at-boot", action="store_true", help="only undo an interrupted upgrade, and start nothing")
    given = parser.parse_args()
    if given.prefix is None and HERE.is_file() and HERE.parents[2] != Path("/"):
        # The installed copy, PREFIX/opt/gridkeeper/installer, looks after the install that it is in.
        given.prefix = HERE.parents[2]
    if given.prefix is None and os.geteuid() != 0:
        parser.error("run it with sudo, or give --prefix DIR")
    if given.with_store and not given.roll_back:
        parser.error("--with-store goes with --roll-back")
    if given.trial < 1:
        parser.error("--trial is at least 1 second")
    return given


def main() -> int:
    given = options()
    # The daemon's own user must be able to read what is installed.
    os.umask(0o022)
    # A login over a poor link may drop, and the work must go on.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    places = Places(given.prefix.resolve() if given.prefix else Path("/"))
    service = Service(given.systemctl or (None if given.prefix else "systemctl"))
    places.home.mkdir(parents=True, exist_ok=True)
    try:
        fcntl.flock(os.open(places.home, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Refused(f"{places.home}: another install is under way. Wait for it to end.") from None
    was_interrupted = switching.recover(places, service, given.at_boot)
    if given.at_boot or (given.roll_back and was_interrupted):
        return 0
    if given.roll_back:
        return 0 if switching.roll_back(places, service, given.with_store, given.trial) else 1
    if HERE.is_file():
        raise Refused("To install, run the install.sh of a bundle or a checkout. This copy only does --roll-back.")
    return 0 if install(places, service, given.trial, is_for_real=given.prefix is None) else 1


def install(places: Places, service: Service, trial_s: int, is_for_real: bool) -> bool:
    is_upgrade = places.current.exists()
    try:
        switching.tidy(places)
        fresh = environment.build(HERE.parent, places, may_use_apt=is_for_real)
        if is_for_real:
            environment.add_user()
        settle_in(places, fresh)
        if not switching.switch(places, service, fresh, HERE.parent, trial_s):
            return False
    finally:
        switching.tidy(places)
    if is_upgrade:
        tell(f"Upgraded. To return to the version before: sudo {places.installer} --roll-back")
    else:
        tell(f"Installed. Describe your plant in {places.site}, as docs/commissioning.md shows.")
        tell("To go live: systemctl enable --now gridkeeper")
    return True


def settle_in(places: Places, fresh: Path) -> None:
    """All that the version which runs does not notice."""
    places.site.parent.mkdir(parents=True, exist_ok=True)
    if places.site.exists():
        environment.check_site(fresh, places.site, "The new version refuses the site file, so nothing was changed.")
    else:
        environment.run([fresh / "bin/gridkeeper", "init", "timbila", places.site.parent], "It does not run here.")
    if not places.secrets.exists():
        put(places.secrets, f"GRIDKEEPER_TOKEN={secrets.token_urlsafe(18)}\n".encode(), 0o600)
    # A roll-back must not depend on the bundle still being there.
    packed = io.BytesIO()
    zipapp.create_archive(HERE, packed, "/usr/bin/env python3", filter=lambda path: path.suffix == ".py")
    put(places.installer, packed.getvalue(), 0o755)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (Refused, OSError) as error:
        with suppress(OSError):
            print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit("Interrupted, with nothing changed.")
