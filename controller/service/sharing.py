"""The companion that speaks for a site in its cluster, and for the whole cluster if the site coordinates."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial

from pydantic import ValidationError

from controller.cluster import member
from controller.cluster.channel import Channel
from controller.cluster.coordinator import Coordinator
from controller.cluster.joint import JointJob, prospect
from controller.cluster.messages import Envelope, Order, Prospect
from controller.daemon.connections import broker_access
from controller.daemon.loop import Daemon
from controller.daemon.planner import ChildError, in_child
from controller.data.alarm import AlarmKind
from controller.guard.limits import find_limits
from controller.site.cluster import Cluster
from controller.units import DAY_S
from drivers.device import DeviceError
from drivers.fault_log import BurstLog, FaultLog
from drivers.mqtt.link import Access, Link
from drivers.sayings import say
from drivers.tasks import alongside

log = logging.getLogger(__name__)

_ROUNDS = 6
"""An order lasts this many rounds of messages, so one or two may be lost."""


def topic(cluster: Cluster, kind: str, site: str) -> str:
    return f"gridkeeper/cluster/{cluster.file.name}/{kind}/{site}"


def cluster_access(cluster: Cluster, site: str) -> Access:
    broker = cluster.file.mqtt
    return broker_access(broker, site if broker.password else None)


async def share(cluster: Cluster, daemon: Daemon, _: Link) -> None:
    """A dry run promises its neighbours nothing."""
    if daemon.dry_run:
        return
    name, lasts_s = daemon.site.name, max(cluster.file.order_lasts_s, _ROUNDS * daemon.clock.pace.period_s)
    link = Link(cluster_access(cluster, name))
    speaker = _Speaker(cluster, daemon, link, lasts_s)
    chair = _Chair(cluster, daemon, link, lasts_s) if name == cluster.coordinator else None
    reports = FaultLog(log)
    async with AsyncExitStack() as stack:
        for work in (link.run(), *([chair.keep_planning()] if chair else [])):
            await stack.enter_async_context(alongside(work))
        while True:
            try:
                await speaker.speak()
                if chair:
                    await chair.speak()
            except DeviceError:
                pass  # The link logs its own loss.
            except ValidationError:
                reports.failed("cluster: readings have put a message out of range, so it is not sent")
            else:
                reports.worked("cluster: messages are sent again")
            await daemon.clock.sleep(lasts_s / _ROUNDS)


def _listen(link: Link, at: str, hear: Callable[[Envelope], None]) -> None:
    unreadable = BurstLog(log)

    def parse(_: str, payload: bytes) -> None:
        try:
            hear(Envelope.model_validate_json(payload))
        except ValidationError:
            unreadable.warn(f"cluster: a message on {at} cannot be read, and is dropped", ". Check who publishes there")

    link.listen(at, parse)


class _Speaker:
    def __init__(self, cluster: Cluster, daemon: Daemon, link: Link, lasts_s: float) -> None:
        self._daemon, self._link, self._topic = daemon, link, topic(cluster, "report", daemon.site.name)
        self._channel, self._lasts_s = Channel(secrets.token_hex(8), lasts_s), lasts_s
        _listen(link, topic(cluster, "order", daemon.site.name), self._hear)

    def _hear(self, message: Envelope) -> None:
        now = self._daemon.clock.monotonic()
        if self._channel.hear(message, now):
            self._daemon.controller.member.follow(message.order, self._channel.left_s(now))

    async def speak(self) -> None:
        daemon, order = self._daemon, self._daemon.controller.member.order
        if daemon.last is None:
            return
        site, state = daemon.site, daemon.last.state
        daemon.troubles.pop(AlarmKind.CLUSTER.of(), None)
        if order is None and state.uptime_s > 2 * self._lasts_s:
            daemon.troubles[AlarmKind.CLUSTER.of()] = say(
                "the cluster's coordinator is not heard, so the site runs alone"
            )
        report = member.report(site, state, find_limits(site, state))
        if order and order.wants_prospect:
            ahead = await asyncio.to_thread(prospect, daemon.controller.lookahead.basis(state))
            report = report.model_copy(update={"prospect": ahead})
        message = self._channel.wrap(daemon.clock.monotonic(), report=report)
        await self._link.publish(self._topic, message.model_dump_json(), qos=0)


class _Chair:
    def __init__(self, cluster: Cluster, daemon: Daemon, link: Link, lasts_s: float) -> None:
        self._cluster, self._daemon, self._link = cluster, daemon, link
        self._coordinator, word = Coordinator(cluster), secrets.token_hex(8)
        self._channels = {name: Channel(word, lasts_s) for name in cluster.sites}
        self._jobs: asyncio.Queue[JointJob] = asyncio.Queue(1)
        for name, channel in self._channels.items():
            _listen(link, topic(cluster, "report", name), partial(self._hear, channel))

    def _hear(self, channel: Channel, message: Envelope) -> None:
        channel.hear(message, self._daemon.clock.monotonic())

    async def speak(self) -> None:
        clock, coordinator = self._daemon.clock, self._coordinator
        heard = {name: channel.latest(clock.monotonic()) for name, channel in self._channels.items()}
        reports = {name: message.report for name, message in heard.items() if message and message.report}
        due = self._jobs.empty() and coordinator.plan_due(reports, clock.now())
        prospects: dict[str, Prospect] = {name: report.prospect for name, report in reports.items() if report.prospect}
        if due and len(prospects) == len(reports):
            self._jobs.put_nowait(coordinator.plan_job(reports, prospects, clock.now()))
            due = False
        orders: dict[str, Order] = coordinator.orders(reports, clock.now())
        for name, channel in self._channels.items():
            order = orders[name].model_copy(update={"wants_prospect": due}) if name in orders else None
            message = channel.wrap(clock.monotonic(), order=order)
            await self._link.publish(topic(self._cluster, "order", name), message.model_dump_json(), qos=0)

    async def keep_planning(self) -> None:
        # Joint plans are far apart, so it takes a day to show that a fault has gone.
        fault_log = FaultLog(log, steady_s=DAY_S)
        while True:
            job = await self._jobs.get()
            try:
                self._coordinator.plan = await in_child(job)
                failure = (
                    "" if self._coordinator.plan.stakes else say("the sites' clocks or forecasts do not fit together")
                )
            except ChildError as error:
                failure = str(error)
            self._daemon.troubles.pop(AlarmKind.JOINT_PLAN.of(), None)
            if failure:
                fault_log.failed(f"joint plan: {failure}", cause=failure)
                self._daemon.troubles[AlarmKind.JOINT_PLAN.of()] = say(
                    "there is no new joint plan: {cause}", cause=failure
                )
            else:
                fault_log.worked("joint plan: it is solved again")
