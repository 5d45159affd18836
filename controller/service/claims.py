"""Keeps two gridkeepers on one gateway from working the same device. Each would take the other's values for a person's.

A claim is a lock on a range of bytes of the root directory, at a place that a hash of the device gives. That is the one
file that every user can open, and that systemd's sandboxes share. Nothing is written, a thousand claims take one
descriptor, and the kernel lifts them however their holder dies. The length of a range is its holder's process id.
"""

import asyncio
import fcntl
import hashlib
import ipaddress
import logging
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.site.endpoint import parse_endpoint
from controller.site.model import Site
from controller.site.wiring import Connection
from drivers.sayings import say

log = logging.getLogger(__name__)

_FLOCK = struct.Struct("hhqqi4x")
"""Linux's `struct flock`: type, whence, start, length and process."""
_PID_BITS, _HASH_BYTES = 22, 5
"""The first holds any process id, and together they fit in an offset."""
_MOST_FOR_METERS = 4000
"""The kernel searches its locks one by one, so 20,000 take 24 s on a PC. Past this, the hash picks a fair sample."""
_LOOK_UP_S = 3.0
"""A site with no name server must not wait long to be controlled."""


class _Place(NamedTuple):
    host: str | None
    """None for a serial line."""
    within: str


class Claims:
    def __init__(self) -> None:
        self._held: list[int] = []

    async def take(self, site: Site) -> None:
        """Beside those held already. If another gridkeeper has one of its devices, none of them is taken."""
        devices = dict(_devices(site))
        hosts = list({place.host for place in devices if place.host})
        known_as = dict(zip(hosts, await asyncio.gather(*map(_addresses, hosts)), strict=True))
        plant, meters = dict[int, str](), dict[int, str]()
        for place, (name, is_a_customer) in devices.items():
            for address in known_as[place.host] if place.host else [""]:
                (meters if is_a_customer else plant)[_offset(f"{address} {place.within}")] = name
        wanted = plant | dict(sorted(meters.items())[:_MOST_FOR_METERS])
        try:
            self._held.append(await asyncio.to_thread(_lock_all, wanted))
        except OSError as error:
            log.warning("cannot tell whether another gridkeeper works these devices (%s)", error.strerror)

    def keep_only_the_last(self) -> None:
        while len(self._held) > 1:
            os.close(self._held.pop(0))

    def close(self) -> None:
        while self._held:
            os.close(self._held.pop())


def _devices(site: Site) -> Iterator[tuple[_Place, tuple[str, bool]]]:
    """Any number may read a meter over a network, but a serial line has one master."""
    for asset in site.assets:
        for connection, spec in asset.wired:
            place = _place(site, connection)
            if spec.levers or place.host is None:
                yield place, (f"{asset.name} ({connection.where})", asset.role == "customer")


def _place(site: Site, connection: Connection) -> _Place:
    if bus := connection.bus:
        if bus.scheme == "serial":
            return _Place(None, os.path.realpath(bus.host))
        # A gateway such as a GX is one device, whichever of its units the site file gives.
        return _Place(bus.host, f"{bus.port} {'' if connection.spec.services else connection.unit}")
    host, port = parse_endpoint(connection.address, 80) if connection.address else (site.mqtt.host, site.mqtt.port)
    return _Place(host, f"{port} {connection.topic}")


async def _addresses(host: str) -> set[str]:
    """Its name too, for when only one of the two can look that up."""
    found = {host.lower()}
    with suppress(OSError, UnicodeError):
        look_up = asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
        found |= {str(address[0]) for *_, address in await asyncio.wait_for(look_up, _LOOK_UP_S)}
    return set(map(_in_one_form, found))


def _in_one_form(host: str) -> str:
    try:
        address = ipaddress.ip_address("127.0.0.1" if host in ("localhost", "0.0.0.0", "::1", "::") else host)
    except ValueError:
        return host
    address = getattr(address, "ipv4_mapped", None) or address
    if address.is_loopback:
        # Each network namespace has a loopback of its own.
        with suppress(OSError):
            return f"{address} {Path('/proc/self/ns/net').readlink()}"
    return str(address)


def _offset(device: str) -> int:
    digest = hashlib.blake2b(device.encode(), digest_size=_HASH_BYTES, person=b"gridkeeper").digest()
    return int.from_bytes(digest) << _PID_BITS


def _lock_all(wanted: dict[int, str]) -> int:
    """A directory takes only shared locks, so each is taken first, and then others are looked for.

    Two that start at the same instant may thus both be refused, but can never both go on.
    """
    root, pid = os.open("/", os.O_RDONLY), os.getpid()
    try:
        for offset, device in wanted.items():
            fcntl.fcntl(root, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, offset, pid, 0))
            asked = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, offset, 1, 0)
            kind, _, _, holder, _ = _FLOCK.unpack(fcntl.fcntl(root, fcntl.F_OFD_GETLK, asked))
            if kind != fcntl.F_UNLCK and holder != pid:
                cause = say("another gridkeeper on this gateway, process {number}, works this device", number=holder)
                raise InputError(device, cause, say("Stop that one first. Only a dry run may go beside it."))
    except BaseException:
        os.close(root)
        raise
    return root
