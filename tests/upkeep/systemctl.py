#!/usr/bin/env python3
"""Stands in for systemctl where no systemd runs, for gridkeeper.service as installed under $GATEWAY.

It follows ExecStart, Environment, EnvironmentFile, Type=notify, Restart=always and RestartSec, from the unit as it was
at the last daemon-reload. It has no watchdog and no sandbox, and starts no other unit.
"""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from string import Template

ROOT = Path(os.environ["GATEWAY"])
RUN = ROOT / "run"
INACTIVE = {"ActiveState": "inactive", "MainPID": 0, "NRestarts": 0, "supervisor": 0}


def state():
    return json.loads((RUN / "state").read_text()) if (RUN / "state").exists() else INACTIVE


def note(**changes):
    (RUN / "state.part").write_text(json.dumps(state() | changes))
    (RUN / "state.part").replace(RUN / "state")


def pairs(text):
    return dict(line.split("=", 1) for line in text.splitlines() if "=" in line and not line.startswith("#"))


def launch(notify):
    unit = pairs((RUN / "loaded").read_text())
    variables = pairs(unit["Environment"]) | pairs(Path(unit["EnvironmentFile"].lstrip("-")).read_text())
    # The first release's script did not move the state folder under its prefix.
    command = unit["ExecStart"].replace(" /var/lib/", f" {ROOT}/var/lib/")
    (ROOT / "var/lib" / unit["StateDirectory"]).mkdir(parents=True, exist_ok=True)
    words = shlex.split(Template(command).substitute(variables))
    return subprocess.Popen(words, env=variables | {"NOTIFY_SOCKET": f"@{notify}"}, cwd=ROOT), float(unit["RestartSec"])


def supervise():
    stopping, notify = [], f"gridkeeper-stand-in-{os.getpid()}"
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    listener.bind(f"\0{notify}")
    listener.settimeout(0.1)
    while not stopping:
        daemon, pause_s = launch(notify)
        note(ActiveState="activating", MainPID=daemon.pid, supervisor=os.getpid())
        while daemon.poll() is None and not stopping:
            with suppress(TimeoutError):
                if b"READY=1" in listener.recv(99):
                    note(ActiveState="active")
        daemon.terminate()
        with suppress(subprocess.TimeoutExpired):
            daemon.wait(90)
        daemon.kill()
        note(ActiveState="activating", MainPID=0)
        if not stopping:
            time.sleep(pause_s)
            note(NRestarts=state()["NRestarts"] + 1)
    note(**INACTIVE)


def wait_until(is_running):
    while bool(state()["supervisor"]) != is_running:
        time.sleep(0.05)


RUN.mkdir(exist_ok=True)
match sys.argv[1:]:
    case ["supervise"]:
        supervise()
    case ["daemon-reload"]:
        (RUN / "loaded").write_text((ROOT / "etc/systemd/system/gridkeeper.service").read_text())
    case ["show", "--value", wanted, "gridkeeper.service"]:
        print(state()[wanted.removeprefix("--property=")])
    case ["--no-block", "start", "gridkeeper.service"]:
        if not state()["supervisor"]:
            with (RUN / "journal").open("a") as log:
                subprocess.Popen([sys.executable, __file__, "supervise"], stdout=log, stderr=log)
            wait_until(True)
    case ["kill", "--kill-who=main", name, "gridkeeper.service"]:
        os.kill(state()["MainPID"] or sys.exit("No main process to kill"), signal.Signals[name.split("=")[1]])
    case ["stop", "gridkeeper.service"]:
        if supervisor := state()["supervisor"]:
            os.kill(supervisor, signal.SIGTERM)
            wait_until(False)
    case ["stop", "gridkeeper-release.service"]:
        pass
    case unknown:
        sys.exit(f"The stand-in does not know {unknown}")
