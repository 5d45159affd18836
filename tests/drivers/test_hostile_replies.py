"""Whatever comes back, no driver crashes, and no reading marked good is out of range."""

import json
from random import Random

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.device import Context
from drivers.mqtt.device import MqttDevice
from drivers.mqtt.link import Access, Link
from drivers.mqtt.messages import Topics
from drivers.points import PLAUSIBLE
from drivers.profiles import library
from tests.drivers.registers import Registers, Watch, device_on
from tests.drivers.test_modbus_profiles import READINGS


def assert_in_range(device):
    for point, reading in device.readings().items():
        assert reading.good is None or PLAUSIBLE[point][0] <= reading.good <= PLAUSIBLE[point][1]


@pytest.mark.parametrize(("profile", "role", "words", "_"), READINGS, ids=[f"{row[0]}-{row[1]}" for row in READINGS])
async def test_modbus(profile, role, words, _):
    random, registers, watch = Random(profile), Registers(words), Watch()
    ways = [
        lambda pdu: pdu,
        lambda pdu: pdu[:2] + random.randbytes(len(pdu) - 2),
        lambda pdu: pdu[:2] + bytes(random.choice([0, 0x7F, 0x80, 0xFF, byte, byte]) for byte in pdu[2:]),
        lambda pdu: pdu[: random.randrange(1, len(pdu) + 1)],
        lambda pdu: random.randbytes(random.randrange(1, 30)),
    ]
    async with device_on(registers, profile, watch=watch, role=role, timeout_s=0.02) as device:
        registers.garble = lambda pdu: random.choices(ways, [12, 5, 5, 1, 1])[0](pdu)
        for watch.now in range(0, 3000, 50):
            await device.poll()
            assert_in_range(device)
            for lever in device.profile.levers:
                device.want(lever, random.choice([None, 0.0, 1.0, 50.0]))
            await device.flush()
        assert device.errors


LEAVES = st.none() | st.booleans() | st.floats() | st.integers(-(10**400), 10**400) | st.text(max_size=3)
MQTT = [
    (name, role)
    for name in library.names()
    if library.load(name).transport == "mqtt"
    for role in library.load(name).roles or [None]
]


@given(
    st.sampled_from(MQTT),
    st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3)),
    st.integers(0, 80),
    st.binary(max_size=20),
)
def test_mqtt(which, value, keep, junk):
    profile = library.load(which[0]).in_role(which[1])
    device = MqttDevice(profile, Context("device", Watch()), link := Link(Access("127.0.0.1", 1)), "t")
    found = [step.found for control in profile.levers.values() for step in (*control.once, *control.set) if step.found]
    topics = Topics("t", 0, profile.services, {})
    for field in (*(field for fields in profile.points.values() for field in fields), *found):
        document = value
        for key in reversed(field.path):
            document = {key: document}
        payload = json.dumps(document).encode()
        for sent in (payload, payload[:keep], junk, json.dumps(value).encode()):
            link._deliver(aiomqtt.Message(topics.fill_in(field.topic), sent, 0, False, 1, None))
            assert_in_range(device)
