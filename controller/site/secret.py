"""A password or key, which the site file points to and never holds."""

import os
from pathlib import Path
from typing import Self

from pydantic import model_validator

from controller.errors import InputError, Wrong
from controller.files.text import read_text
from controller.site.fields import Name, Section, SitePath


class Secret(Section):
    env: Name | None = None
    file: SitePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_not_inline(cls, given: object) -> object:
        if isinstance(given, str):
            raise Wrong("a secret does not belong in the site file", "Write {env: NAME} or {file: PATH}.")
        return given

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise Wrong("a secret has one source", "Write {env: NAME} or {file: PATH}.")
        return self

    def reveal(self) -> str:
        if self.env and self.env not in os.environ:
            raise InputError(f"${self.env}", "is not set", "Set it in the environment that gridkeeper runs in.")
        source: Path | str = self.file or f"${self.env}"
        text = (read_text(self.file, 2**20) if self.file else os.environ.get(self.env or "", "")).strip()
        if not text or not text.isprintable():
            raise InputError(source, "holds no secret, or more than one line", "Put the secret there, alone.")
        return text
