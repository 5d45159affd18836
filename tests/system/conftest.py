"""Fixtures for tests of whole processes."""

import re

import pytest

from tests.build import free_port
from tests.processes import gridkeeper


@pytest.fixture
def own_site(tmp_path):
    """timbila with an empty battery and no wind, on ports that no other test has."""
    assert gridkeeper("init", "timbila", tmp_path).returncode == 0
    path = tmp_path / "site.yaml"
    text = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda _: str(free_port()), path.read_text())
    text = re.sub(r"(?m)^wind:\n(  .*\n)+", "", text).replace("initial_soc: 0.3", "initial_soc: 0.1")
    path.write_text(text + f"mqtt: {{port: {free_port()}}}\n")
    return path
