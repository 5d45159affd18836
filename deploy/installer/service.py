"""The daemon's unit, through systemctl."""

import subprocess

from places import Refused

UNIT = "gridkeeper.service"
RELEASE = "gridkeeper-release.service"
RECOVER = "gridkeeper-recover.service"


class Service:
    def __init__(self, systemctl: str | None) -> None:
        """With None there is no service, and nothing is done."""
        self._systemctl = systemctl

    def is_meant_to_run(self) -> bool:
        """One that fails at every start is for ever activating."""
        return self._show("ActiveState") in ("active", "activating", "reloading")

    def process(self) -> int | None:
        """Once it has said that it is ready, which it does from its first cycle."""
        return (int(self._show("MainPID")) or None) if self._show("ActiveState") == "active" else None

    def restarts(self) -> int:
        return int(self._show("NRestarts") or 0)

    def start(self) -> None:
        self._ask("--no-block", "start", UNIT)

    def stop(self, for_restart: bool) -> None:
        """For a restart, engines and limits stay as they are. The daemon keeps to that when SIGTERM follows."""
        if for_restart:
            self._ask("kill", "--kill-who=main", "--signal=SIGUSR1", UNIT, may_fail=True)
        self._ask("stop", UNIT)

    def call_off_release(self) -> None:
        self._ask("stop", RELEASE, may_fail=True)

    def reread_units(self) -> None:
        self._ask("daemon-reload")

    def _show(self, name: str) -> str:
        return self._ask("show", "--value", f"--property={name}", UNIT)

    def _ask(self, *words: str, may_fail: bool = False) -> str:
        if self._systemctl is None:
            return ""
        done = subprocess.run([self._systemctl, *words], capture_output=True, text=True)
        if done.returncode and not may_fail:
            raise Refused(f"systemctl {' '.join(words)}: {done.stderr.strip()}")
        return done.stdout.strip()
