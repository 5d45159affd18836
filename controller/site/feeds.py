"""Where outside forecasts and prices come from."""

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
