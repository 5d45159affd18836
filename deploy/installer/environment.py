"""Gives a version an environment of its own, so that the one which runs is not touched."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from zipfile import ZipFile

from places import Places, Refused, tell

_PARTS = ("pyproject.toml", "README.md", "LICENSE", "controller", "drivers", "sim")
_WITH_BYTECODE = 1.25
"""Measured: 590 MB on the disk, from wheels that unpack to 500."""
_FROM_THE_INDEX_BYTES = 700 * 2**20
_SPARE_BYTES = 100 * 2**20
_TAKES_AT_MOST_S = 3600
_NOT_INSTALLED = "The new version cannot be installed, so nothing was changed."


def build(deploy: Path, places: Places, may_use_apt: bool) -> Path:
    """`deploy` is a bundle, or that folder of a checkout."""
    wheels = _wheels_of(deploy) if (deploy / "bundle.json").exists() else []
    _check_room(places, _installed_bytes(wheels) if wheels else _FROM_THE_INDEX_BYTES)
    fresh = Path(mkdtemp(prefix="venv.", dir=places.home))
    fresh.chmod(0o755)
    tell(f"Installing into {fresh}")
    if wheels:
        _install_wheels(wheels, fresh)
    else:
        _install_from_index(deploy.parent, fresh, may_use_apt)
    python = fresh / "bin/python"
    # The service cannot write here, and would compile everything at each start. Libraries' own tests are left out.
    subprocess.run([python, "-I", "-m", "compileall", "-qq", "-x", "/site-packages/.*/tests/", fresh / "lib"])
    run([python, "-I", "-m", "pip", "check"], _NOT_INSTALLED)
    # The daemon cycles without its solvers, so the trial alone would not show that they fail to load.
    run([python, "-I", "-c", "import controller.service.process, cvxpy, highspy, osqp"], _NOT_INSTALLED)
    os.sync()
    return fresh


def check_site(version: Path, site: Path, otherwise: str) -> None:
    run([version / "bin/gridkeeper", "check", site], otherwise)


def add_user() -> None:
    if subprocess.run(["id", "gridkeeper"], capture_output=True).returncode:
        command = ["useradd", "--system", "--no-create-home", "--shell", "/usr/sbin/nologin", "gridkeeper"]
        run(command, "The user gridkeeper cannot be added.")


def run(command: Sequence[str | Path], otherwise: str) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TAKES_AT_MOST_S)
    except subprocess.TimeoutExpired:
        raise Refused(f"{command[0]} does not end. {otherwise}") from None
    if done.returncode:
        raise Refused(f"{(done.stderr or done.stdout).strip()}\n{otherwise}")


def _wheels_of(bundle: Path) -> list[Path]:
    """Those whose checksums install.sh has checked, and not what an earlier bundle left in the folder."""
    made_for = json.loads((bundle / "bundle.json").read_text())
    machine, python = platform.machine(), f"{sys.version_info.major}.{sys.version_info.minor}"
    if (made_for["machine"], made_for["python"]) != (machine, python):
        raise Refused(
            f"{bundle}: this bundle is for {made_for['machine']} with Python {made_for['python']}, and the gateway is "
            f"{machine} with Python {python}. Build one with: deploy/bundle.py --machine {machine} --python {python}"
        )
    names = [line.split("  ", 1)[1] for line in (bundle / "SHA256SUMS").read_text().splitlines()]
    return [bundle / name for name in names if name.endswith(".whl")]


def _installed_bytes(wheels: list[Path]) -> float:
    unpacked_bytes = 0
    for wheel in wheels:
        with ZipFile(wheel) as archive:
            unpacked_bytes += sum(member.file_size for member in archive.infolist())
    return _WITH_BYTECODE * unpacked_bytes


def _check_room(places: Places, program_bytes: float) -> None:
    """A roll-back needs a copy of the store, and then a second."""
    store_bytes = sum(path.stat().st_size for path in places.state.glob(f"{places.store.name}*"))
    needs = {places.home: program_bytes + 3 * store_bytes} | ({places.state: store_bytes} if store_bytes else {})
    for folder, needed_bytes in needs.items():
        if (short_bytes := needed_bytes + _SPARE_BYTES - shutil.disk_usage(folder).free) > 0:
            raise Refused(f"{folder}: the disk has too little room. Free {short_bytes // 2**20 + 1:.0f} MB on it.")


def _install_wheels(wheels: list[Path], fresh: Path) -> None:
    run([sys.executable, "-I", "-m", "venv", "--without-pip", fresh], _NOT_INSTALLED)
    pip = next(wheel for wheel in wheels if wheel.name.startswith("pip-")) / "pip"
    offline = ["--isolated", "--no-cache-dir", "--disable-pip-version-check", "install", "--no-index", "--no-deps"]
    run([fresh / "bin/python", pip, *offline, "--no-compile", *wheels], _NOT_INSTALLED)


def _install_from_index(source: Path, fresh: Path, may_use_apt: bool) -> None:
    if may_use_apt and not find_spec("ensurepip"):
        for command in (["update"], ["install", "-y", "python3-venv"]):
            run(["apt-get", "-qq", *command], "With no internet, install from a bundle: see docs/deploying.md.")
    run([sys.executable, "-I", "-m", "venv", fresh], _NOT_INSTALLED)
    with TemporaryDirectory(dir=fresh) as copy:
        run(["cp", "-r", *(source / part for part in _PARTS), copy], "Run this from a whole checkout.")
        pinned = ["--no-compile", "--disable-pip-version-check", "--constraint", f"{source}/constraints.txt"]
        run([fresh / "bin/pip", "install", *pinned, copy], _NOT_INSTALLED)
