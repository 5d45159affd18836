"""Borrows an MQTT device's settings, which it publishes by itself or when asked."""

from collections import deque
from math import inf

from drivers.loans import Account, Loan
from drivers.profiles.schema import Message


class BorrowedSetting:
    """One message's value. `in_flash` ones change seldom, so that each value written is on record."""

    def __init__(self, step: Message, account: Account, in_flash: bool) -> None:
        self.step, self.in_flash, self._account = step, in_flash, account
        self.present: float | None = None
        """As last published."""
        self.returning = False
        self._ignored_from = inf
        self._unanswered: deque[float] = deque(maxlen=16)
        """On a slow link the answer to one command arrives after the next has gone out."""
        if self.loan and not in_flash:
            self.loan.ours, self.loan.settled = None, False

    @property
    def loan(self) -> Loan | None:
        return self._account.loans.get(self.step.topic)

    @property
    def is_known(self) -> bool:
        """What the installer set is on record, or has been heard."""
        return self.loan is not None or self.present is not None

    def adopt(self) -> None:
        """It holds a value of ours, and no run recorded what it held before."""
        if self.loan is None and self.step.unlimited is not None:
            self._account.loans[self.step.topic] = Loan(self.step.unlimited)

    def is_ignored(self, value: float) -> bool:
        """Whether this answer shows that the device has passed over our last value as too great."""
        most = self.step.taken_up_to
        if most is None or not self._unanswered or self.returning or self.loan is None:
            return False
        if self._unanswered[0] <= most or value in self._unanswered or self._unanswered[0] == self.loan.original:
            return False
        self._ignored_from = min(self._unanswered.popleft(), self._ignored_from)
        self.present = value
        return True

    def ignores(self, value: float) -> bool:
        return round(value) >= self._ignored_from

    def hear(self, value: float) -> bool:
        """Returns whether somebody else has changed what we had set."""
        self.present, loan = value, self.loan
        if value in self._unanswered:
            while self._unanswered.popleft() != value:
                pass
            if self._unanswered:
                return False
        if loan is None or self._account.notice(self.step.topic, value):
            return loan is not None
        loan.settled = value == loan.ours
        if loan.settled and self.returning:
            del self._account.loans[self.step.topic]
        return False

    def borrow(self, wanted: float, is_limit: bool) -> float:
        """The value to send, which is never over the installer's limit."""
        self.returning, loan = False, self.loan
        original = float(loan.original) if loan else self.present or 0.0
        if self.ignores(wanted):
            wanted = original  # Else a lower limit of ours would stay in force.
        if is_limit and original != self.step.unlimited:
            wanted = min(wanted, original)
        holds_it_already = wanted == self.present and not self._unanswered
        self._account.loans[self.step.topic] = Loan(original, wanted, settled=holds_it_already)
        if not holds_it_already:
            self._expect(wanted)
        return wanted

    def give_back(self) -> float | None:
        """The value to send, if any is needed. The loan ends once the device shows it."""
        if (loan := self.loan) is None:
            return None
        if self.present == loan.original and loan.settled:
            del self._account.loans[self.step.topic]
            return None
        self.returning, loan.ours, loan.settled = True, loan.original, False
        self._expect(float(loan.original))
        return float(loan.original)

    def undo(self, before: Loan | None) -> None:
        """The value that `borrow` gave will not be sent after all."""
        self._account.loans.pop(self.step.topic)
        self._unanswered.clear()
        if before:
            self._account.loans[self.step.topic] = before

    def _expect(self, value: float) -> None:
        if not self._unanswered or self._unanswered[-1] != value:
            self._unanswered.append(value)
