"""Runs a study's pieces on every local core, or on a Dask cluster. The results are the same, and in order."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any

from controller.errors import InputError
from controller.extra import needs

Map = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]
"""Calls a function with each tuple of arguments."""


def in_process(work: Callable[..., Any], pieces: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
    return (work(*piece) for piece in pieces)


@contextmanager
def workers(scheduler: str | None = None) -> Iterator[Map]:
    if scheduler is None:
        # A fork would copy the solvers' thread pools without their threads.
        with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("forkserver")) as pool:
            yield (
                lambda work, pieces: (
                    pool.map(work, *zip(*pieces, strict=True)) if len(pieces) > 1 else in_process(work, pieces)
                )
            )
        return
    try:
        client = needs("distributed").Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError("--scheduler", f"no Dask scheduler answers ({error})", "Give it as tcp://HOST:8786.") from None
    with client:
        yield lambda work, pieces: (f.result() for f in [client.submit(work, *piece, pure=False) for piece in pieces])
