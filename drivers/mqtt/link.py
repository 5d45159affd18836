"""One connection to a broker, shared by every MQTT device and kept alive."""

import asyncio
import logging
import socket
from collections import defaultdict
from collections.abc import Callable

import aiomqtt

from drivers.device import DeviceError

log = logging.getLogger(__name__)

MOST_PAYLOAD_BYTES = 64 * 1024
MOST_QUEUED_MESSAGES = 20_000
_TIMEOUT_S = 5.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.2, 10.0
_TOPICS_PER_SUBSCRIBE = 200

Listener = Callable[[str, bytes], None]


class Link:
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._listeners: dict[str, list[Listener]] = defaultdict(list)
        self._client: aiomqtt.Client | None = None
        self.connected = asyncio.Event()

    def listen(self, topic: str, listener: Listener) -> None:
        """Call `listener` with each live message on one exact topic. Call this before `run`."""
        self._listeners[topic].append(listener)

    async def publish(self, topic: str, payload: str, qos: int = 1) -> None:
        """Never retained: a retained command would replay whenever its device reconnects."""
        if self._client is None:
            raise DeviceError(f"no connection to the broker at {self._host}:{self._port}")
        try:
            await self._client.publish(topic, payload, qos=qos)
        except aiomqtt.MqttError as error:
            raise DeviceError(f"the broker did not take a message: {error}") from error

    async def run(self) -> None:
        """Stay connected until cancelled. aiomqtt leaves reconnecting and resubscribing to its caller."""
        retry_s, complained = _FIRST_RETRY_S, False
        while True:
            try:
                await self._serve()
            except aiomqtt.MqttError as error:
                if self.connected.is_set():
                    retry_s, complained = _FIRST_RETRY_S, False
                if not complained:
                    log.warning("broker %s:%s: %s; trying again", self._host, self._port, error)
                    complained = True
            finally:
                self._client = None
                self.connected.clear()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _serve(self) -> None:
        async with aiomqtt.Client(
            self._host,
            self._port,
            timeout=_TIMEOUT_S,
            max_queued_incoming_messages=MOST_QUEUED_MESSAGES,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        ) as client:
            # Clipping a village sends every home a message at once.
            client.pending_calls_threshold = MOST_QUEUED_MESSAGES
            topics = [(topic, 1) for topic in self._listeners]
            for first in range(0, len(topics), _TOPICS_PER_SUBSCRIBE):
                await client.subscribe(topics[first : first + _TOPICS_PER_SUBSCRIBE])
            self._client = client
            self.connected.set()
            log.debug("connected to the broker at %s:%s", self._host, self._port)
            async for message in client.messages:
                # A retained message may be a dead device's last word, so it is no news.
                if not message.retain and len(message.payload) <= MOST_PAYLOAD_BYTES:
                    for listener in self._listeners.get(message.topic.value, ()):
                        listener(message.topic.value, message.payload)
