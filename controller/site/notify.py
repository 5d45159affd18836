"""Where alarms are sent."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from controller.errors import Wrong
from controller.language.catalogue import Language
from controller.site.fields import ClockTime, Section
from controller.site.secret import Secret

_A_DAY_BY_URL, _A_DAY_BY_SMS = 100, 20
_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


def _phone_number(given: object) -> str:
    # Read as a number, as another YAML reader would, it has lost its + or its first 0.
    number = re.sub(r"[ .-]", "", given) if isinstance(given, str) else ""
    if not re.fullmatch(r"\+?[0-9]{3,15}", number):
        raise Wrong(f"{str(given)[:40]!r} is not a phone number", 'Write it as "+254700000000", and several as a list.')
    return number


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str | int) else given


def _is_a_port(path: str) -> str:
    if not (path.startswith("/") and path.isprintable()):
        raise Wrong("this is not the path of a serial port", "Write it as /dev/ttyUSB2 or /dev/serial/by-id/NAME.")
    return path


def _is_a_baud(baud: int) -> int:
    if baud not in _BAUDS:
        raise Wrong(f"{baud} is not a modem's speed", f"Use one of: {', '.join(map(str, _BAUDS))}.")
    return baud


PhoneNumber = Annotated[str, BeforeValidator(_phone_number)]


class Channel(Section):
    url: Secret | None = None
    """An Apprise URL."""
    modem: Annotated[str, Field(max_length=200), AfterValidator(_is_a_port)] | None = None
    baud: Annotated[int, AfterValidator(_is_a_baud)] = 115200
    to: Annotated[tuple[PhoneNumber, ...], BeforeValidator(_as_list)] = Field((), max_length=10)
    pin: Secret | None = None
    severity: Literal["info", "warning", "critical"] = "warning"
    """The least that is sent."""
    language: Language | None = None
    """Left out, the site's."""
    daily_summary: ClockTime | None = None
    messages_per_day: Annotated[int, Field(ge=1, le=1000)] | None = None
    requests: bool | None = None
    """It is asked to start and stop engines. Left out, it is unless it takes only critical alarms, or in a dry run."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.url is None) == (self.modem is None):
            raise Wrong("a channel has either `url` or `modem`", "Give one, and make another entry for the other.")
        if self.modem and not self.to:
            raise Wrong("the modem has nobody to write to", 'Add `to: ["+254700000000"]`.', ("modem",))
        if len(set(self.to)) < len(self.to):
            raise Wrong("a number is listed twice", "Keep one.", ("to",))
        for key, is_given in (("to", self.to), ("pin", self.pin), ("baud", self.baud != 115200)):
            if self.url and is_given:
                raise Wrong(f"`{key}` is for a modem", "Remove it. An Apprise URL names its own recipients.", (key,))
        return self

    @property
    def takes_requests(self) -> bool:
        return self.severity != "critical" if self.requests is None else self.requests

    @property
    def allowed_per_day(self) -> int:
        """For each recipient."""
        return self.messages_per_day or (_A_DAY_BY_SMS if self.modem else _A_DAY_BY_URL)
