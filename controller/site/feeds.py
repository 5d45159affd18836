"""Where outside forecasts, prices and load-shedding schedules come from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.errors import Wrong
from controller.files.times import DateOrder
from controller.site.fields import Name, Section, SitePath
from controller.site.secret import Secret

_NEEDS = {"solcast": ("resource", "key"), "mqtt": ("topic",), "file": ("path",)}


class Feed(Section):
    service: Literal["open-meteo", "forecast-solar", "solcast", "mqtt", "file"]
    url: str | None = Field(None, pattern=r"^https?://[^\s?#@]+$")
    """In place of the service's public address."""
    key: Secret | None = None
    resource: Name | None = None
    topic: Name | None = Field(None, pattern=r"^[^+#]+$")
    path: SitePath | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        for key in _NEEDS.get(self.service, ()):
            if getattr(self, key) is None:
                raise Wrong(f"{self.service} needs `{key}`", f"Add `{key}:`.")
        return self

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.service, self.resource, self.topic, self.path.name if self.path else None]))


class Schedule(Section):
    """A calendar of announced outages: a file, a link, or an MQTT topic."""

    path: SitePath | None = None
    url: str | None = Field(None, pattern=r"^(https?|webcal)://[^\s#]+$", max_length=2000)
    secret_url: Secret | None = None
    """For a private link, which is a password too."""
    topic: Name | None = Field(None, pattern=r"^[^+#]+$")
    only: tuple[Name, ...] = Field((), max_length=20)
    """If given, an event counts only if its title holds one of these."""
    ignore: tuple[Name, ...] = Field(("End of schedule", "Schedule expired"), max_length=20)
    """Titles of events that are no outage. These two, which eskom-calendar adds, never are."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in (self.path, self.url, self.secret_url, self.topic)) != 1:
            raise Wrong("a schedule needs one source", "Give one of `path`, `url`, `secret_url` and `topic`.")
        return self
