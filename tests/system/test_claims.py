"""Two gridkeepers on one gateway."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from controller.errors import InputError
from controller.service.claims import Claims
from controller.site.loader import load_site
from tests.build import free_port

HOLDER = """
import asyncio, sys
from controller.service.claims import Claims
from controller.site.loader import load_site
asyncio.run(Claims().take(load_site(sys.argv[1])))
print("held", flush=True)
sys.stdin.read()
"""
PORT = free_port()


def site_file(path, pv, homes="a{n}", broker="127.0.0.1"):
    arrays = [f"{{name: sun{n}, peak_kw: 5, devices: [{device}]}}" for n, device in enumerate(pv)]
    meters = f'{{name: home, count: 1000, peak_kw: 1, devices: [{{profile: tasmota, topic: "{homes}"}}]}}'
    lines = [f"name: {path.stem}", f"pv: [{', '.join(arrays)}]", f"customers: [{meters}]"]
    path.write_text("\n".join([*lines, f"mqtt: {{host: {broker}, port: {PORT}}}"]))
    return path


def inverter(address, unit=1):
    return f'{{profile: sunspec-inverter, address: "{address}", unit: {unit}}}'


@contextmanager
def holding(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        yield holder


async def refusal(path):
    claims = Claims()
    try:
        await claims.take(load_site(path))
    except InputError as error:
        return str(error)
    finally:
        claims.close()
    return None


@pytest.mark.slow
async def test_a_device_is_known_under_any_of_its_names_and_is_free_once_its_holder_is_killed(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    theirs = [inverter(f"tcp://127.0.0.1:{PORT}"), inverter(f"serial://{tmp_path}/ttyUSB0")]
    shared = [
        {"pv": [inverter(f"tcp://localhost:{PORT}")], "homes": "b{n}"},
        {"pv": [inverter(f"tcp://[::ffff:127.0.0.1]:{PORT}")], "homes": "b{n}"},
        {"pv": [inverter(f"serial://{tmp_path}/by-id?baud=19200", unit=2)], "homes": "b{n}"},
        {"pv": [], "broker": "localhost"},
    ]
    apart = {"pv": [inverter(f"tcp://127.0.0.1:{PORT}", unit=2)], "homes": "b{n}"}
    with holding(site_file(tmp_path / "first.yaml", theirs)) as holder:
        for keys in shared:
            assert f"process {holder.pid}," in await refusal(site_file(tmp_path / "second.yaml", **keys))
        assert await refusal(site_file(tmp_path / "second.yaml", **apart)) is None
        holder.kill()
        holder.wait()
        assert await refusal(tmp_path / "first.yaml") is None
