"""An MQTT broker inside this process, so that a demo needs nothing installed."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from controller.errors import InputError
from controller.site.wiring import Endpoint


@asynccontextmanager
async def embedded_broker(at: Endpoint) -> AsyncIterator[None]:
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
        await broker.shutdown()
