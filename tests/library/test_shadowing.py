"""A user's own `sim` or `controller`, beside their site file."""

import json
import os
import subprocess
import sys

import pytest

from tests.processes import GRIDKEEPER

HOSTILE = "raise SystemExit('the wrong package was imported')\n"
AS_A_MODULE = (sys.executable, "-m", "gridkeeper")


def run(folder, *command, **variables):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=os.environ | variables)


def hide(folder, *paths):
    for path in paths:
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(HOSTILE)


@pytest.mark.parametrize("path", ["sim/__init__.py", "controller/notes.txt", "drivers.py"])
def test_the_module_looks_past_it(site_file, path):
    hide(site_file.parent, path)
    done = run(site_file.parent, *AS_A_MODULE, "check", "site.yaml")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
@pytest.mark.parametrize(("command", "path"), [(AS_A_MODULE, ""), ((GRIDKEEPER,), ".")], ids=["module", "command"])
def test_so_do_workers_and_a_strategys_process(site_file, strategy_file, command, path):
    hide(site_file.parent, "sim/__init__.py", "controller/__init__.py", "drivers/__init__.py")
    strategy_file('return Decision({0}, 0, "")')
    done = run(site_file.parent, *command, "compare", ".", "--strategy", "mine.py", "--json", PYTHONPATH=path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["strategies"]["mine.py"]["fuel_l"] == pytest.approx(24 * (2 + 0.25 * 20))


@pytest.mark.parametrize(("path", "named"), [("sim/__init__.py", "sim"), ("controller.py", "controller.py")])
def test_a_script_is_told_what_is_in_the_way(tmp_path, path, named):
    hide(tmp_path, path)
    (tmp_path / "study.py").write_text("import gridkeeper\nprint(gridkeeper.load_site('timbila').name)\n")
    refused = run(tmp_path, sys.executable, "study.py")
    assert f"ImportError: {tmp_path / named} hides gridkeeper's own package" in refused.stderr
    assert run(tmp_path, sys.executable, "-P", "study.py").stdout == "timbila\n"


@pytest.mark.parametrize("folder", ["gridkeeper", "sim", "controller"])
def test_a_folder_that_is_no_package_is_not_in_a_scripts_way(tmp_path, folder):
    """The first is the clone, as `git clone` names it."""
    hide(tmp_path, f"{folder}/notes.txt")
    (tmp_path / "study.py").write_text("import gridkeeper\nprint(gridkeeper.load_site('timbila').name)\n")
    done = run(tmp_path, sys.executable, "study.py")
    assert (done.stdout, done.stderr) == ("timbila\n", "")
