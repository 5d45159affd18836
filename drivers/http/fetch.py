"""One HTTP request, with a bound on its reply."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import aiohttp

from drivers.device import DeviceError
from drivers.sayings import say

_TIMEOUT_S = 60


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


async def fetch(session: aiohttp.ClientSession, method: str, url: str, most_bytes: int, **request: Any) -> Reply:
    """A redirect is not followed, since it would carry a key elsewhere."""
    body = bytearray()
    try:
        async with session.request(method, url, allow_redirects=False, **request) as reply:
            async for chunk in reply.content.iter_any():
                body += chunk
                if len(body) > most_bytes:
                    raise DeviceError(f"its reply is larger than {most_bytes // 2**20} MB")
    except (aiohttp.ClientError, TimeoutError) as error:
        # Only the kind of error is shown, because its text may hold the URL and so a key.
        raise DeviceError(say("it cannot be reached ({error})", error=type(error).__name__)) from None
    return Reply(reply.status, reply.headers, bytes(body))


class WebClient:
    """The connections to one server. A simulation may put its own in their place."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self._session: aiohttp.ClientSession | None = None

    async def request(self, method: str, path: str, headers: Mapping[str, str], body: str, most_bytes: int) -> Reply:
        self._session = self._session or aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S))
        return await fetch(self._session, method, self.url + path, most_bytes, data=body or None, headers=headers)

    async def close(self) -> None:
        if self._session:
            await self._session.close()
