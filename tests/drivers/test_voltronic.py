import asyncio
import termios
from binascii import crc_hqx
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from drivers.device import Context, DeviceError
from drivers.modbus.address import Address
from drivers.profiles import library
from drivers.voltronic.device import Inverter, VoltronicDevice, identify
from drivers.voltronic.line import Garbled, Line, crc, fields_of, request
from tests.drivers.axpert import MAX, NAK, OFF_GRID, ON_GRID, PLAIN, QALL, QMOD, QPI, QPIGS, QPIGS2, Axpert
from tests.drivers.registers import Watch, good


@pytest.fixture
def port(tmp_path):
    return tmp_path / "ttyUSB0"


def line_to(port, timeout_s=5):
    return closing(Line(Address("serial", str(port), 0, 2400), timeout_s))


def assets_on(line, profile="voltronic-pi30", watch=None):
    watch, spec = watch or Watch(), library.load(profile)
    inverter = Inverter(line, watch)
    return {role: VoltronicDevice(spec.in_role(role), Context(role, watch), inverter) for role in spec.roles}


async def poll(assets):
    await asyncio.gather(*(device.poll() for device in assets.values()))
    return {role: good(device) for role, device in assets.items()}


def files_open():
    return len(list(Path("/dev/fd").iterdir()))


def framed(text):
    check = crc_hqx(text, 0).to_bytes(2)
    assert not set(check) & set(b"(\r\n")
    return text + check + b"\r"


async def test_the_published_reply_serves_every_asset_from_one_query(port):
    with (axpert := Axpert()).plugged_in(port) as end, line_to(port) as line:
        found = await poll(assets_on(line))
        assert termios.tcgetattr(end)[4] == termios.B2400
    assert found == {
        "battery": approx({"power_kw": -12 * 57.5 / 1000, "dc_voltage_v": 57.5, "soc": 1}),
        "pv": approx({"power_kw": 0.856}),
        "load": approx({"power_kw": 0.119, "voltage_v": 230}),
        "grid": {"voltage_v": 0, "frequency_hz": 0},
        "generator": {"voltage_v": 0, "frequency_hz": 0, "connected": 0},
    }
    assert axpert.asked == [QPIGS, QMOD]


@pytest.mark.parametrize(
    ("replies", "name", "pv_kw"), [(PLAIN, "voltronic-pi30", 0.856), (MAX, "voltronic-pi30-max", 1.905)]
)
async def test_each_kind_is_known_through_a_converter(replies, name, pv_kw):
    async with await asyncio.start_server(Axpert(replies).serve, "127.0.0.1", 0) as server:
        with closing(Line(Address("tcp", *server.sockets[0].getsockname()))) as line:
            assert await identify(line) == name
            assert (await poll(assets_on(line, name)))["pv"] == approx({"power_kw": pv_kw})


async def test_another_of_its_protocols_is_not_taken_for_this_one(port):
    with Axpert({QPI: framed(b"(PI16")}).plugged_in(port), line_to(port) as line:
        assert await identify(line) is None


async def test_discharge_and_what_older_firmware_leaves_out(port):
    short = framed(b"(000.0 00.0 230.0 50.0 1000 0950 020 400 50.00 000 --- 0040 0000 000.0 00.00 00021 00010000")
    with Axpert({QPIGS: short, QMOD: framed(b"(F")}).plugged_in(port), line_to(port) as line:
        found = await poll(assets_on(line))
    assert found["battery"] == approx({"power_kw": 1.05, "dc_voltage_v": 50, "soc": None})
    assert (found["pv"]["power_kw"], found["generator"]["connected"]) == (None, None)


def test_a_reserved_byte_in_a_crc_is_sent_one_higher():
    assert crc_hqx(b"POP02", 0) == 0xE20A
    assert request("POP02") == b"POP02\xe2\x0b\r"


@given(st.integers(0, len(OFF_GRID) - 2), st.integers(0, 7))
def test_no_flipped_bit_passes(at, bit):
    frame = bytearray(OFF_GRID[:-1])
    frame[at] ^= 1 << bit
    with pytest.raises(Garbled):
        fields_of(bytes(frame), "QPIGS")


async def test_a_reply_may_trickle_in_after_noise(port):
    def trickle(reply, send):
        for n, start in enumerate(range(0, len(reply) + 8, 8)):
            asyncio.get_running_loop().call_later(0.001 * n, send, (b"\0\xff(2" + reply)[start : start + 8])

    with (axpert := Axpert()).plugged_in(port), line_to(port) as line:
        axpert.deliver = trickle
        assert (await line.ask("QPIGS"))[5] == "0119"
        await asyncio.sleep(0.01)


@pytest.mark.parametrize(
    ("reply", "fault"),
    [
        (b"", "no answer"),
        (OFF_GRID[:50], "no answer"),
        (OFF_GRID.replace(b"0119", b"9119"), "garbled"),
        (b"x" * 2000, "garbled"),
        (NAK, "does not understand QPIGS"),
    ],
    ids=["silence", "half", "damaged", "babble", "nak"],
)
async def test_a_bad_reply_gives_no_reading_and_the_next_good_one_does(port, reply, fault):
    with (axpert := Axpert(PLAIN | {QPIGS: reply})).plugged_in(port), line_to(port, 0.15) as line:
        assets = assets_on(line, watch=(watch := Watch()))
        assert (await poll(assets))["load"]["power_kw"] is None
        assert (fault in assets["load"].fault, axpert.asked) == (True, [QPIGS])
        axpert.replies, watch.now = PLAIN, 2
        assert ((await poll(assets))["load"]["power_kw"], assets["load"].fault) == (approx(0.119), None)


@pytest.mark.slow
async def test_a_late_reply_is_not_taken_for_the_next(port):
    with (axpert := Axpert(MAX)).plugged_in(port), line_to(port, 0.4) as line:
        axpert.deliver = lambda reply, send: asyncio.get_running_loop().call_later(
            0.5 if reply == ON_GRID else 0.2, send, reply
        )
        with pytest.raises(DeviceError):
            await line.ask("QPIGS")
        assert await line.ask("QPIGS2") == ["03.1", "327.3", "01026"]


async def test_an_adapter_is_unplugged_and_plugged_in_again(port):
    watch, open_files = Watch(), files_open()
    with line_to(port, 0.15) as line:
        assets = assets_on(line, watch=watch)
        with Axpert().plugged_in(port):
            await poll(assets)
        for watch.now in (2, 20):
            await poll(assets)
        assert (good(assets["load"])["power_kw"], "cannot open" in assets["load"].fault) == (None, True)
        with Axpert(MAX).plugged_in(port):
            watch.now = 22
            assert (await poll(assets))["load"]["power_kw"] == approx(0.751)
    await asyncio.sleep(0)
    assert files_open() <= open_files


async def test_a_second_program_is_kept_off_the_port(port):
    with Axpert().plugged_in(port), line_to(port) as daemon, line_to(port) as probe:
        await daemon.ask("QPI")
        with pytest.raises(DeviceError, match="lock"):
            await probe.ask("QPI")
        assert await daemon.ask("QPI") == ["PI30"]


def summed(text):
    return text + bytes([(sum(text) + 1) % 256]) + b"\r"


def revo(load_w=736, today_wh=120, qall=True):
    """From Sorotec's document: 10 A of charge at 53 V."""
    status = f"(234.0 50.0 230.0 49.9 0000 {load_w:04} 013 401 53.00 010 081 0026 1385 311.0 53.00 {today_wh:05}"
    own = f"(234 50.0 230 49.9 {load_w:04} 013 53.0 081 010 000 311 04.5 1385 {today_wh:06} 000368 B 00 00"
    status = f"{status} 00010110 00 00 01385 010".encode()
    return PLAIN | {QPIGS: status + crc(status) + b"\r"} | ({QALL: summed(own.encode())} if qall else {})


@pytest.mark.parametrize(("load_w", "today_wh"), [(736, 120), (736, 3400), (2000, 0), (0, 120)])
async def test_a_revo_under_the_plain_profile_gives_its_battery_current_and_not_the_days_energy(port, load_w, today_wh):
    with (axpert := Axpert(revo(load_w, today_wh))).plugged_in(port), line_to(port) as line:
        assert await identify(line) == "voltronic-pi30"
        assets = assets_on(line, watch=(watch := Watch()))
        assert (await poll(assets))["battery"] == approx({"power_kw": -0.53, "dc_voltage_v": 53, "soc": 0.81})
        axpert.replies, watch.now = revo(load_w=0, today_wh=5), 2
        assert (await poll(assets))["battery"]["power_kw"] == approx(-0.53)


async def test_a_revo_that_lacks_its_own_query_has_no_battery_power_and_says_why(port):
    with Axpert(revo(qall=False)).plugged_in(port), line_to(port) as line:
        found = await poll(assets := assets_on(line))
    assert (found["battery"]["power_kw"], found["battery"]["soc"]) == approx((None, 0.81))
    assert ("REVO" in assets["battery"].fault, assets["load"].fault) == (True, None)


def test_a_revos_sum_may_be_any_byte():
    example = b"(000 00.0 000 00.0 0000 000 00.0 000 000 000 000 00.0 0000 000000 000000 S 00 00"
    assert (request("QALL"), len(fields_of(example + b"\x04", "QALL"))) == (QALL + b"\r", 18)
    for text, check in ((example[:-1] + b"9", b"\r"), (example[:-5] + b"99 99", b"(")):
        assert summed(text)[-2:-1] == check
        assert fields_of(summed(text).partition(b"\r")[0], "QALL")[-1] == text[-2:].decode()
    with pytest.raises(Garbled):
        fields_of(example + b"\x05", "QALL")


@pytest.mark.parametrize(
    ("second", "pv_kw"),
    [
        (b"(0028 101.0 54.00 01500 11000000 0000 0000 0026 099.0 54.00 1404 03760", 0.856 + 1.5 + 1.404),
        (b"(0028 101.0 54.00 01500", None),
    ],
)
async def test_several_chargers_under_the_max_profile_give_their_total(port, second, pv_kw):
    with Axpert(PLAIN | {QPIGS2: framed(second)}).plugged_in(port), line_to(port) as line:
        found = await poll(assets := assets_on(line, await identify(line)))
    assert found["pv"] == approx({"power_kw": pv_kw})
    assert assets["pv"].fault is None if pv_kw else "4 fields" in assets["pv"].fault
