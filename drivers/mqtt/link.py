"""One connection to a broker, shared by every MQTT device and kept alive."""

import asyncio
import logging
import socket
import ssl
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import aiomqtt

from drivers.device import DeviceError
from drivers.fault_log import STEADY_S, BurstLog, FaultLog
from drivers.mqtt.inbox import Inbox
from drivers.sayings import say

log = logging.getLogger(__name__)

MOST_QUEUED_MESSAGES = 20_000
_TIMEOUT_S = 5.0
_KEEPALIVE_S = 20
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 10.0
_TOPICS_PER_SUBSCRIBE = 200
_DELIVERED_AT_ONCE = 50

Listener = Callable[[str, bytes], None]


@dataclass(frozen=True)
class Access:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    presence_topic: str | None = None
    """Holds `online` while connected, and `offline` as the last will."""


class Link:
    def __init__(self, access: Access) -> None:
        self.access = access
        self.connected = asyncio.Event()
        self.fault: str | None = None
        self.refused: list[str] = []
        """The topics that the broker will not let us hear."""
        self._listeners: dict[str, list[tuple[Listener, bool]]] = defaultdict(list)
        self._client: aiomqtt.Client | None = None
        self._fault_log, self._drops = FaultLog(log), BurstLog(log)

    @property
    def needed(self) -> bool:
        return bool(self._listeners or self.access.presence_topic)

    def listen(self, topic: str, listener: Listener, retained_too: bool = False) -> None:
        """Call `listener` with each message on one exact topic. Call this before `run`.

        A retained message may be a dead device's last word, or an old command, so by default it is no news.
        """
        self._listeners[topic].append((listener, retained_too))

    async def publish(self, topic: str, payload: str, qos: int = 1, retain: bool = False) -> None:
        """Never retain a command: it would replay whenever its device reconnects."""
        if self._client is None:
            raise DeviceError(
                say("no connection to the broker at {host}:{port:d}", host=self.access.host, port=self.access.port)
            )
        try:
            await self._client.publish(topic, payload, qos=qos, retain=retain)
        except (aiomqtt.MqttError, ValueError) as error:
            raise DeviceError(f"the broker did not take a message: {error}") from error

    async def run(self) -> None:
        """Stay connected until cancelled. aiomqtt leaves reconnecting and resubscribing to its caller."""
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                await self._serve()
            except aiomqtt.MqttError as error:
                if self.fault is None:
                    retry_s = _FIRST_RETRY_S
                self._fault_log.failed(f"broker {self.access.host}:{self.access.port}: {error}; trying again")
                self.fault = str(error)
            finally:
                self._client = None
                self.connected.clear()
            await asyncio.sleep(retry_s)
            retry_s = min(1.5 * retry_s, _LONGEST_RETRY_S)

    async def _serve(self) -> None:
        access, presence, inbox = self.access, self.access.presence_topic, Inbox(drops=self._drops)
        async with aiomqtt.Client(
            access.host,
            access.port,
            username=access.username,
            password=access.password,
            tls_context=access.tls,
            will=aiomqtt.Will(presence, "offline", qos=1, retain=True) if presence else None,
            keepalive=_KEEPALIVE_S,
            # aiomqtt leaves the socket open if it gives up on connecting, so it waits until paho has closed it.
            timeout=_KEEPALIVE_S + _TIMEOUT_S,
            queue_type=cast(type[Inbox], lambda maxsize: inbox),
            max_queued_outgoing_messages=MOST_QUEUED_MESSAGES,
            max_inflight_messages=200,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        ) as client:
            client.timeout = _TIMEOUT_S
            # Clipping a village sends every home a message at once.
            client.pending_calls_threshold = MOST_QUEUED_MESSAGES
            await self._subscribe(client)
            if presence:
                await client.publish(presence, "online", qos=1, retain=True)
            is_back = partial(self._fault_log.worked, f"broker {access.host}:{access.port} is back")
            is_back()
            # A link that has come and gone is reported back once it has held, and it may carry no message by then.
            once_steady = asyncio.get_running_loop().call_later(STEADY_S + 1, is_back)
            self._client, self.fault = client, None
            self.connected.set()
            try:
                async for message in client.messages:
                    self._deliver(message)
                    # aiomqtt makes a task for each message that it hands over, which costs more than reading it.
                    for _ in range(min(inbox.qsize(), _DELIVERED_AT_ONCE)):
                        self._deliver(inbox.get_nowait())
            except asyncio.CancelledError:
                # A clean goodbye discards the last will.
                if presence:
                    await _say_offline(client, presence)
                raise
            finally:
                once_steady.cancel()

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        """A refusal is no error to aiomqtt, only a code in the answer."""
        topics, self.refused = list(self._listeners), []
        for first in range(0, len(topics), _TOPICS_PER_SUBSCRIBE):
            some = topics[first : first + _TOPICS_PER_SUBSCRIBE]
            codes = await client.subscribe([(topic, 1) for topic in some])
            self.refused += [topic for topic, code in zip(some, codes, strict=False) if code not in (0, 1)]

    def _deliver(self, message: aiomqtt.Message) -> None:
        for listener, retained_too in self._listeners.get(message.topic.value, ()):
            if retained_too or not message.retain:
                listener(message.topic.value, message.payload)


async def _say_offline(client: aiomqtt.Client, topic: str) -> None:
    try:
        await client.publish(topic, "offline", qos=1, retain=True, timeout=0.3)
    except aiomqtt.MqttError:
        log.debug("the broker did not hear our goodbye")
