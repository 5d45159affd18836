"""Runs a job with a time limit, such as a plan, in a child process, and puts its failure in an operator's words."""

import asyncio
from typing import Protocol, TypeVar

from controller import children
from controller.children import Started as Started
from drivers.sayings import joined, say

_START_S = 60.0
"""Time allowed beyond the solvers' own limits, for loading cvxpy on a slow machine."""
_SOLVES = 4

Result = TypeVar("Result", covariant=True)


class Solvable(Protocol[Result]):
    @property
    def time_limit_s(self) -> float: ...

    def run(self) -> Result: ...


class ChildError(Exception):
    pass


async def in_child(job: Solvable[Result], started: Started | None = None) -> Result:
    try:
        async with asyncio.timeout(_SOLVES * job.time_limit_s + _START_S):
            return await children.call(job.run, capture=True, started=started)
    except TimeoutError:
        raise ChildError(say("the planner hung and was killed")) from None
    except children.Died as died:
        ended = say("the planner ended with {code:d}", code=died.code)
        raise ChildError(joined([ended, died.last_words], ": ") if died.last_words else ended) from None
