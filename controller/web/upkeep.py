"""Backups and the support bundle, over HTTP."""

from aiohttp import web

from controller.daemon.loop import Daemon
from controller.web.gate import Gate


def routes(daemon: Daemon, gate: Gate) -> list[web.RouteDef]:
    return []
