import asyncio
from contextlib import suppress

import pytest

from drivers.tasks import alongside


async def test_a_task_that_swallows_its_first_cancellation_still_ends():
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    async with alongside(stubborn()) as task:
        await asyncio.sleep(0)
    assert task.cancelled()


async def test_a_crash_ends_the_block_with_its_own_error():
    async def crash():
        raise KeyError("broken")

    with pytest.raises(KeyError, match="broken"):
        async with alongside(crash()):
            await asyncio.Event().wait()
