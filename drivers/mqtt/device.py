"""A device that reports and listens over MQTT."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from drivers.device import NOT_RECORDED, UNTOLD, Context, Declined, Device, DeviceError, steps_for
from drivers.mqtt.borrowing import BorrowedSetting
from drivers.mqtt.link import Link
from drivers.mqtt.messages import Fields, Topics, has, parse, setting_value
from drivers.mqtt.messages import field_value as field_value
from drivers.mqtt.messages import fill_in as fill_in
from drivers.points import CEILINGS, Lever
from drivers.profiles.schema import Found, Message, MqttProfile
from drivers.reading import Quality
from drivers.sayings import say

_REPLY_TAKES_S = 30.0
_NO_REPLY = say("it does not reply to commands")
_ANSWER_TAKES_S = 5.0
"""A command waits this long to hear what the installer had set."""
_ASK_SETTINGS_EVERY_S = 300.0
_ASK_IN_FULL_EVERY_S = 600.0
_WAS_AWAY_S = 30.0
_CALL_EVERY_S = 5.0
"""For a gateway that has fallen silent. After a restart it says nothing until it is asked."""


class MqttDevice(Device):
    profile: MqttProfile

    def __init__(
        self,
        profile: MqttProfile,
        context: Context,
        link: Link,
        topic: str,
        unit: int = 0,
        pinned: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__(profile, context)
        self._link, self._topics = link, Topics(topic, unit, profile.services, pinned or {})
        self._fields = Fields(profile)
        self._asked_at = self._asked_in_full_at = self._asked_settings_at = self._heard_at = self._beat_at = -inf
        self._first_asked_at = inf
        self._awaiting: set[Lever] = set()
        self._refused: set[Lever] = set()
        self._prepared: set[Lever] = set()
        self._settings: dict[Lever, dict[str, BorrowedSetting]] = {lever: {} for lever in profile.levers}
        for pattern in self._fields.topics:
            self._listen(pattern, partial(self._receive, pattern))
        self._listen_for_levers()
        if profile.presence:
            link.listen(self._topics.fill_in(profile.presence.topic), self._presence)
        if profile.heartbeat:
            link.listen(self._topics.fill_in(profile.heartbeat), self._heartbeat)

    @property
    def needs_asking(self) -> bool:
        return bool(self.profile.ask or self._questions())

    @property
    def in_reach(self) -> bool:
        return self._link.connected.is_set() and super().in_reach

    @property
    def limit_refusal(self) -> str | None:
        if not self._knows_settings(Lever.LIMIT):
            has_had_time = self.context.monotonic() - self._first_asked_at >= _ANSWER_TAKES_S + self.context.reaction_s
            return say("a meter has not told its own limit, which could then not be put back") if has_had_time else None
        wanted_kw = self.levers[Lever.LIMIT].requested or 0.0
        if any(each.ignores(wanted_kw / each.step.scale) for each in self._settings[Lever.LIMIT].values()):
            return say("a meter ignores a limit that is so high")
        return None

    def poll_due(self) -> bool:
        return self._ask_due() or self._questions_due()

    async def poll(self) -> None:
        if not self._link.connected.is_set():
            return
        now, messages = self.context.monotonic(), list[Message]()
        if self._ask_due():
            is_due_in_full = not self.profile.ask_again or now - self._asked_in_full_at >= _ASK_IN_FULL_EVERY_S
            in_full = is_due_in_full or self._has_missed_some()
            messages += self.profile.ask if in_full else self.profile.ask_again
            self._asked_at, self._asked_in_full_at = now, now if in_full else self._asked_in_full_at
        if self._questions_due():
            messages += [Message(topic=topic, payload="") for topic in self._questions()]
            self._asked_settings_at, self._first_asked_at = now, min(now, self._first_asked_at)
        try:
            for message in messages:
                await self._send(message, "0")
        except DeviceError as error:
            self._failed(error)

    def due(self) -> list[Lever]:
        now = self.context.monotonic()
        while self._refused:
            self.levers[self._refused.pop()].missed(say("it answers the command with an error"), now)
        for lever in list(self._awaiting):
            if now - self.levers[lever].acknowledged_at > _REPLY_TAKES_S + self.context.reaction_s:
                self._awaiting.discard(lever)
                self.levers[lever].missed(_NO_REPLY, now)
        due = super().due() if self._link.connected.is_set() else []
        answer_is_coming = now - self._asked_settings_at < _ANSWER_TAKES_S and self._questions()
        return list(filter(self._opens_its_relay, due)) if answer_is_coming else due

    def adopt(self, lever: Lever, value: float | None) -> None:
        if value is not None and not self.commands(lever):
            for setting in self._settings[lever].values():
                setting.adopt()
        super().adopt(lever, value)

    async def present_settings(self, lever: Lever) -> dict[str, float]:
        settings = self._settings[lever].items()
        return {self._topics.fill_in(topic): own.present for topic, own in settings if own.present is not None}

    def owes(self, lever: Lever) -> bool:
        return self.commands(lever) or any(setting.loan for setting in self._to_give_back(lever))

    def _opens_its_relay(self, lever: Lever) -> bool:
        """That borrows no setting, so it need not wait to hear any."""
        state = self.levers[lever]
        is_a_cut = lever is Lever.LIMIT and state.requested == 0 and bool(state.control.zero)
        return is_a_cut and not any(step.found for step in state.control.zero)

    def _listen_for_levers(self) -> None:
        for lever, control in self.profile.levers.items():
            for step in (*control.once, *control.set):
                if step.found:
                    setting = BorrowedSetting(step, self.account, in_flash=bool(control.writes_per_day))
                    self._settings[lever][step.topic] = setting
                    self._listen(step.found.topic, partial(self._hear_setting, lever, setting, step.found))
            if control.reply_topic:
                self._link.listen(self._topics.fill_in(control.reply_topic), partial(self._replied, lever))
            if control.lock_out:
                self._listen(control.lock_out.topic, partial(self._locked_out, lever, control.lock_out.path))

    def _listen(self, pattern: str, hear: Callable[[Any], None]) -> None:
        def receive(number: int | None, topic: str, payload: bytes) -> None:
            try:
                document = parse(payload)
            except ValueError:
                self._failed(DeviceError(say("the message on {topic} is not JSON", topic=topic)))
                return
            if self._topics.counts(pattern, number):
                hear(document)

        for number in self._topics.numbers(pattern):
            self._link.listen(self._topics.fill_in(pattern, number), partial(receive, number))

    def _receive(self, pattern: str, document: Any) -> None:
        told = self._fields.hear(pattern, document)
        self._record({point: self._fields.value(point, {}) for point in told if point not in self._fields.dependent})
        if self._fields.dependent:
            factors = {point: reading.good for point, reading in self.readings().items()}
            values = {point: self._fields.value(point, factors) for point in self._fields.dependent}
            self._revise(values)
            self._record({point: values[point] for point in told if point in values})
        self._resume_after_silence()

    def _resume_after_silence(self) -> None:
        """A command or question that a device missed while it was away is sent again as soon as that is back."""
        heard_before, self._heard_at = self._heard_at, self.context.monotonic()
        if heard_before < self._asked_settings_at < self._heard_at - _WAS_AWAY_S:
            self._asked_settings_at = -inf
        for state in self.levers.values():
            if state.problem == _NO_REPLY and heard_before < state.changed_at:
                state.resume()

    def _hear_setting(self, lever: Lever, setting: BorrowedSetting, found: Found, document: Any) -> None:
        path = found.or_path if found.or_path and has(found.or_path, document) else found.path
        with suppress(LookupError):
            if (value := setting_value(path, document)) is None:
                return
            if setting.is_ignored(value):
                self.levers[lever].forget()
            elif setting.hear(value) and lever in self.levers:
                why = say(
                    "somebody else has set {topic} to {value:g}",
                    topic=self._topics.fill_in(setting.step.topic),
                    value=value,
                )
                self.levers[lever].overruled(why, self.context.monotonic(), for_long=False)
            elif not self.profile.levers[lever].reply_topic and (setting.loan is None or setting.loan.settled):
                self._confirmed(lever)

    def _replied(self, lever: Lever, topic: str, payload: bytes) -> None:
        control, document = self.profile.levers[lever], None
        with suppress(ValueError):
            document = parse(payload)
        # A late answer to the last command may have passed for this one's.
        state = self.levers.get(lever)
        just_set = state and state.requested and self.context.monotonic() - state.acknowledged_at < _REPLY_TAKES_S
        is_refusal = control.refusal_has and has(control.refusal_has, document)
        if is_refusal and (lever in self._awaiting or just_set):
            # The command may still be going out, so the refusal is counted at the next look.
            self._awaiting.discard(lever)
            self._refused.add(lever)
        elif not control.reply_has or has(control.reply_has, document):
            self._confirmed(lever)

    def _confirmed(self, lever: Lever) -> None:
        if lever not in self._awaiting:
            return
        self._awaiting.discard(lever)
        state = self.levers[lever]
        if state.problem and state.observed is not False:
            state.held()
        if state.requested is None or (lever is Lever.RUN and not state.requested):
            self._released(lever)

    def _released(self, lever: Lever) -> None:
        """The broker has the release, but the device may not."""
        if lever not in self._awaiting:
            super()._released(lever)

    def _locked_out(self, lever: Lever, path: tuple[str, ...], document: Any) -> None:
        """It stays off until it is told again. That is done after a pause, in which the home may switch things off."""
        if has(path, document) and self.commands(lever) and lever in self.levers:
            why = say("it has switched off a load that stayed over its limit")
            self.levers[lever].overruled(why, self.context.monotonic(), for_long=False)

    def _presence(self, topic: str, payload: bytes) -> None:
        assert self.profile.presence is not None
        if payload.decode(errors="replace") == self.profile.presence.offline:
            self._go_stale()
            self._failed(DeviceError(say("it has gone offline")))
            return
        # It may have restarted, with none of our commands.
        self._asked_settings_at = -inf
        self._prepared.clear()
        for state in self.levers.values():
            state.resume()
            state.forget()

    def _heartbeat(self, topic: str, payload: bytes) -> None:
        now = self._beat_at = self.context.monotonic()
        # Changes were missed while it was silent, so values that have gone stale stay so until sent again.
        self._latest = {
            p: s._replace(at=now) if self.reading(p).quality is not Quality.STALE else s
            for p, s in self._latest.items()
        }

    def _ask_due(self) -> bool:
        if not self.profile.ask:
            return False
        since_s = self.context.monotonic() - self._asked_at + 0.1
        is_calling = self.profile.heartbeat is not None and since_s >= _CALL_EVERY_S and self._is_silent()
        return is_calling or since_s >= self.profile.ask_every_s

    def _is_silent(self) -> bool:
        return self.context.monotonic() - self._beat_at > self.profile.stale_after_s and self._has_missed_some()

    def _has_missed_some(self) -> bool:
        return not self._latest or Quality.STALE in [reading.quality for reading in self.readings().values()]

    def _questions(self) -> list[str]:
        """The topics on which to ask for settings whose values are not known."""
        unknown = (s for own in self._settings.values() for s in own.values() if not s.is_known)
        return [setting.step.found.ask for setting in unknown if setting.step.found and setting.step.found.ask]

    def _questions_due(self) -> bool:
        return self.context.monotonic() - self._asked_settings_at >= _ASK_SETTINGS_EVERY_S and bool(self._questions())

    def _to_give_back(self, lever: Lever) -> list[BorrowedSetting]:
        """What was set up for a lever stays until everything is handed back, and is then undone last."""
        set_up = {step.topic for step in self.profile.levers[lever].once}
        return [own for topic, own in reversed(self._settings[lever].items()) if self.leaving or topic not in set_up]

    async def _write(self, lever: Lever, value: float | None) -> bool:
        control = self.profile.levers[lever]
        is_blind = value is not None and not self._knows_settings(lever)
        messages = self._release(lever) if value is None else await self._command(lever, value, is_blind)
        if messages and (control.reply_topic or self._settings[lever]):
            # Both before it is sent, as the reply may come sooner than the broker's receipt.
            self.levers[lever].acknowledged_at = self.context.monotonic()
            self._awaiting.add(lever)
        for message, text in messages:
            await self._send(message, text)
        needs_a_setting = any(step.found for step in steps_for(control, value))
        if is_blind and needs_a_setting:
            if self.context.monotonic() - self._asked_settings_at > _WAS_AWAY_S:
                self._asked_settings_at = -inf
            raise DeviceError(UNTOLD)
        return bool(messages)

    def _knows_settings(self, lever: Lever) -> bool:
        return all(each.is_known for each in self._settings[lever].values() if self._fields.counts(each.step))

    async def _command(self, lever: Lever, value: float, is_blind: bool) -> list[tuple[Message, str]]:
        """A setting is never written `blind`, since it could not be put back. A relay is still switched."""
        control, messages, loans = self.profile.levers[lever], [], len(self.account.loans)
        if lever not in self._prepared and not is_blind:
            for step in control.once:
                if setting := self._settings[lever].get(step.topic):
                    setting.borrow(setting_value((), step.payload) or 0.0, is_limit=False)
                messages.append((step, "0"))
        for step in filter(self._fields.counts, steps_for(control, value)):
            if (setting := self._settings[lever].get(step.topic)) is None:
                messages.append((step, _spelt(self._number(step, value))))
            elif (
                not is_blind and (allowed := await self._borrow(lever, setting, self._number(step, value))) is not None
            ):
                messages.append((step, _spelt(allowed)))
        if is_blind and not messages:
            return []
        if messages and not self._settings[lever]:
            self._spend_flash(lever, value)
        await self.commanding(lever, value)
        if len(self.account.loans) > loans:
            await self.context.commit()
        if not is_blind:
            self._prepared.add(lever)
        return messages

    async def _borrow(self, lever: Lever, setting: BorrowedSetting, wanted: float) -> float | None:
        """What to send. None if the flash holds it already."""
        before = setting.loan
        allowed = setting.borrow(wanted, is_limit=lever in CEILINGS)
        if not setting.in_flash:
            return allowed
        if allowed == setting.present:
            return None
        try:
            self._spend_flash(lever, wanted)
            if not await self.context.commit():
                raise Declined(NOT_RECORDED)
        except Declined:
            setting.undo(before)
            raise
        return allowed

    def _release(self, lever: Lever) -> list[tuple[Message, str]]:
        settings, control = self._to_give_back(lever), self.profile.levers[lever]
        messages = [
            (setting.step.model_copy(update={"payload": setting.step.put_back}), _spelt(original))
            for setting in settings
            if (original := setting.give_back()) is not None
        ]
        if self.commands(lever):
            resting = self.resting_value(lever)
            steps = [step for step in steps_for(control, resting) if step.topic not in self._settings[lever]]
            set_up = {step.topic for step in control.once}
            at = sum(message.topic not in set_up for message, _ in messages)
            messages[at:at] = [(step, _spelt(self._number(step, resting or 0.0))) for step in steps]
        if messages:
            self._spend_flash(lever, None)
        if self.leaving:
            self._prepared.discard(lever)
        return messages

    def _number(self, message: Message, value: float) -> float:
        raw = value and value / message.scale / self._divisor(message.per)
        # A small limit must not round to the 0 that lifts it.
        return round(raw) or int(raw > 0)

    async def _send(self, message: Message, value: str) -> None:
        payload = message.payload.replace("{value}", value)
        await self._link.publish(self._topics.fill_in(message.topic), self._topics.fill_in(payload))


def _spelt(number: float) -> str:
    return f"{number:.12g}"
