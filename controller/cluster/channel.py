"""Tells fresh messages from old ones, with no trust in anybody's calendar."""

from collections import OrderedDict

from controller.cluster.messages import Envelope, Order, Report, Stamp


class Channel:
    """One side of a conversation. A message counts only if it answers one that this side sent a moment ago.

    So a replay from before a restart, a repeat, a late message and one that has been overtaken all do nothing.
    """

    def __init__(self, word: str, lasts_s: float) -> None:
        self._word, self._lasts_s, self._count = word, lasts_s, 0
        self._sent_at: OrderedDict[int, float] = OrderedDict()
        self._heard: Stamp | None = None
        self._taken: tuple[int, Stamp] = (0, ("", 0))
        self._until = -float("inf")
        self._latest: Envelope | None = None

    def wrap(self, now: float, report: Report | None = None, order: Order | None = None) -> Envelope:
        self._count += 1
        self._sent_at[self._count] = now
        while next(iter(self._sent_at.values())) < now - self._lasts_s:
            self._sent_at.popitem(last=False)
        return Envelope(stamp=(self._word, self._count), answers=self._heard, report=report, order=order)

    def hear(self, message: Envelope, now: float) -> bool:
        """Whether it was fresh."""
        word, answered = message.answers or ("", 0)
        until = self._sent_at.get(answered, -float("inf")) + self._lasts_s if word == self._word else -float("inf")
        last_answered, (last_word, last_count) = self._taken
        same_sender = message.stamp[0] == last_word
        if same_sender and message.stamp[1] <= last_count:
            return False
        fresh = now < until and (same_sender or answered > last_answered)
        # A sender that has just started answers nothing yet. It is answered once the one before it has lapsed.
        if fresh or self.left_s(now) <= 0:
            self._heard = message.stamp
        if fresh:
            self._taken, self._until, self._latest = (answered, message.stamp), until, message
        return fresh

    def left_s(self, now: float) -> float:
        return self._until - now

    def latest(self, now: float) -> Envelope | None:
        return self._latest if self.left_s(now) > 0 else None
