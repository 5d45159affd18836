"""Work in a child process: its result, its errors, its death, and its harmlessness to the parent."""

import asyncio
import os
import pickle
import signal
import time
from functools import partial
from operator import methodcaller

import pytest

from controller import children
from controller.components.microgrid import Microgrid
from controller.site.loader import load_site


def _evaluating(expression):
    return partial(eval, expression, {})


async def test_a_child_gives_way_and_what_it_prints_or_reads_is_not_its_answer(tmp_path, monkeypatch, capfd):
    (tmp_path / "controller").mkdir()
    (tmp_path / "controller/__init__.py").write_text("raise SystemExit(9)")
    monkeypatch.chdir(tmp_path)
    facts = (
        "print('noise'), __import__('sys').stdin.read(), __import__('os').nice(0), "
        "__import__('signal').getsignal(2), open('/proc/self/oom_score_adj').read(), bytes(3_000_000)"
    )
    answer = await children.call(_evaluating(facts))
    assert answer == (None, "", min(os.nice(0) + 10, 19), signal.SIG_IGN, "1000\n", bytes(3_000_000))
    assert capfd.readouterr() == ("", "noise\n")


async def test_only_an_expected_error_is_raised_again(capfd):
    with pytest.raises(ZeroDivisionError):
        await children.call(_evaluating("1 / 0"), raises=(ArithmeticError,))
    with pytest.raises(children.Died) as died:
        await children.call(_evaluating("print('x' * 1_000_000), 1 / 0"), capture=True)
    assert (died.value.code, died.value.last_words) == (1, "ZeroDivisionError: division by zero")
    assert capfd.readouterr() == ("", "")


async def test_a_time_out_kills_the_child():
    processes = []
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(None) as limit:

            def started(process):
                processes.append(process)
                limit.reschedule(asyncio.get_running_loop().time() + 0.1)

            await children.call(partial(time.sleep, 60), started=started)
    assert processes[0].returncode == -signal.SIGKILL


def test_a_kept_child_is_heard_until_it_ends():
    child = children.Child(methodcaller("send", "ready"))
    assert child.receive(30) == "ready"
    with pytest.raises(children.Died):
        child.receive(30)


def test_a_site_goes_to_a_child_without_what_another_thread_may_be_adding_to_it():
    site = load_site("victron")
    assert Microgrid.of(site).batteries[0].taper and site.generators[0].least_kw
    sent = pickle.loads(pickle.dumps(site))
    assert sent == site
    assert [vars(each).keys() - type(each).model_fields.keys() for each in (sent, *sent.generators)] == [set(), set()]
