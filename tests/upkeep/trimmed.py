"""Shows that a gateway's trimmed environment is small and lacks nothing. .ci/installed runs it with that Python."""

import importlib
import json
import pkgutil
import re
import shutil
import subprocess
import sys
from importlib.metadata import distributions, version
from importlib.util import find_spec
from pathlib import Path

import apprise
import cvxpy as cp

from controller.errors import InputError

MOST_MB = 285 if shutil.which("strip") else 310


def printed(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def gridkeeper(*arguments):
    return printed(sys.executable, "-m", "gridkeeper", *arguments)


def is_small():
    size_mb = int(printed("du", "-sm", f"{sys.prefix}/").split()[0])
    assert size_mb <= MOST_MB, size_mb
    assert [name for name in ("scs", "sparsediffpy", "setuptools", "scipy.stats.tests") if find_spec(name)] == []
    assert [file for package in distributions() for file in package.files if not file.locate().exists()] == []
    print(f"The gateway takes {size_mb} MB, of {MOST_MB} allowed")


def imports_whole():
    for top in ("controller", "drivers", "gridkeeper", "sim"):
        for module in pkgutil.walk_packages(importlib.import_module(top).__path__, f"{top}."):
            try:
                importlib.import_module(module.name)
            except InputError as refusal:
                assert re.match(r"sim\..*(sizing|tune|design)", module.name) and "numba" in str(refusal), module.name
    assert version("gridkeeper") in gridkeeper("--version")
    assert apprise.Apprise().add("mailto://user:password@example.com")


def solves():
    for arguments in (["timbila", "--strategy", "day-ahead"], ["gofa"]):
        plan = json.loads(gridkeeper("plan", *arguments, "--json"))
        assert plan["status"] == "optimal" and len(plan["steps"]) >= 24, arguments
    # Curved fuel maps need OSQP, and somebody's own strategy may name no solver. The nearest point to 3 under 2 is 2.
    x = cp.Variable()
    for distance, solver in ((cp.square(x - 3), cp.OSQP), (cp.norm(cp.hstack([x - 3, 1])), None)):
        cp.Problem(cp.Minimize(distance), [x <= 2]).solve(solver=solver)
        assert abs(x.value - 2) < 1e-3


assert Path(find_spec("controller").origin).is_relative_to(sys.prefix)
is_small()
imports_whole()
solves()
print("Every module that needs no extra imports, and a day-ahead plan and a joint plan are solved")
