"""An MQTT broker inside this process, so that a demo needs nothing installed."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from controller.errors import InputError
from controller.site.endpoint import Endpoint
from sim.emulators.wiring import is_loopback


@asynccontextmanager
async def embedded_broker(at: Endpoint) -> AsyncIterator[None]:
    if not is_loopback(at.host):
        raise InputError(at, "the simulator's broker serves on loopback only", "Set mqtt.host to 127.0.0.1.")
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(at)}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        remedy = "Stop what is using that port, or change mqtt.port in the site file."
        raise InputError(at, "the broker cannot listen here", remedy) from error
    try:
        yield
    finally:
        await _shut_down(broker)


async def _shut_down(broker: Broker) -> None:
    """On Python 3.11 amqtt's readers can swallow their cancellation, and its shutdown then waits for ever.

    They are cancelled again until they give in.
    """
    shutdown = asyncio.ensure_future(broker.shutdown())
    while not shutdown.done():
        await asyncio.wait([shutdown], timeout=0.05)
        for task in asyncio.all_tasks():
            if task.cancelling() and getattr(task.get_coro(), "__name__", "") == "_reader_loop":
                task.cancel()
    shutdown.result()
