"""Operators' exports and weather files that were once misread or refused."""

import subprocess

from tests.processes import GRIDKEEPER


def test_the_shared_cases_of_files(shared):
    command = [shared / "faults/check", GRIDKEEPER, shared / "faults/files"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
