import json
import socket
import time

import pytest
from pytest import approx

from tests.build import free_port
from tests.drivers.test_modbus_profiles import DEYE_3P, INVERTER
from tests.processes import as_json, gridkeeper, started


def probe_dump(dump, *options):
    port = free_port()
    with started("replay", dump, "--at", f"tcp://127.0.0.1:{port}"):
        for _ in range(200):
            with socket.socket() as knock:
                if knock.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.05)
        return as_json("probe", f"tcp://127.0.0.1:{port}", *options)


def dump_of(words, path):
    first = min(words)
    path.write_text(
        json.dumps(
            {"function_code": 3, "start": first, "registers": [words.get(at, 0) for at in range(first, max(words) + 1)]}
        )
    )
    return path


@pytest.mark.parametrize(
    ("dump", "profile", "expected"),
    [
        ("sma-sb36-2023-08-10", "sunspec-sma", {"power_kw": 1.08, "frequency_hz": 49.98, "energy_kwh": 21707.97}),
        ("sma-sb36-2025-06-08-night", "sunspec-sma", {"power_kw": None, "energy_kwh": 30847.78}),
        ("eastron-sdm630", "eastron-sdm630", {"power_kw": 1.820892, "energy_kwh": 8.608}),
    ],
)
def test_real_dumps(shared, dump, profile, expected):
    found = probe_dump(shared / f"devices/dumps/{dump}.json")
    assert found["profile"] == profile
    assert {key: found["readings"][key] for key in expected} == approx(expected)


@pytest.mark.parametrize(("words", "profile"), [(INVERTER, "sunspec-inverter"), (DEYE_3P | {0: 5, 500: 2}, "deye-3p")])
def test_a_dump_served_again_reads_the_same(tmp_path, words, profile):
    first = probe_dump(dump_of(words, tmp_path / "device.json"), "--dump", tmp_path / "dump.json")
    again = probe_dump(tmp_path / "dump.json")
    assert first["profile"] == again["profile"] == profile
    assert first["readings"] == again["readings"]
    assert f"profile: {profile}" in first["site_file"]


def test_a_scan_lists_units_and_an_unknown_device_has_no_profile(tmp_path):
    dump = dump_of({0: 9, 1: 9}, tmp_path / "device.json")
    assert probe_dump(dump, "--scan", "4-5")["units"] == [{"unit": 4, "profile": None}, {"unit": 5, "profile": None}]
    assert probe_dump(dump)["readings"] == {"power_kw": None}


def test_nothing_there():
    done = gridkeeper("probe", f"tcp://127.0.0.1:{free_port()}")
    assert (done.returncode, "cannot connect" in done.stderr) == (2, True)
