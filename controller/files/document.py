"""Reads a user's YAML file into a pydantic model, with errors that name the line."""

from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError, Location, SeveralErrors, own_wrong, suggest
from controller.files.text import UNICODE, read_text

MOST_BYTES = 2**20
MOST_DEPTH = 20
MOST_VALUES = 200_000
"""Counted after aliases are expanded."""
_MOST_ERRORS_SHOWN = 10
_LAID_OVER = ("points", "levers")
"""A device's, which are laid over its profile's. There, `null` removes what the profile has."""

M = TypeVar("M", bound=BaseModel)

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document:
    """Every scalar is kept as text for the model to convert.

    Left to itself YAML reads 22:00 as 1320, `no` as false and 010 as 8.
    """

    def __init__(self, path: Path, keep_nulls: bool = False) -> None:
        self.path, self._keep_nulls = path, keep_nulls
        self._lines: dict[Location, int] = {}
        text = read_text(path, MOST_BYTES, among=UNICODE).replace("\N{NO-BREAK SPACE}", " ")
        try:
            self._check_depth(text)
            root = yaml.compose(text, _Loader)
        except yaml.YAMLError as error:
            raise self._syntax_error(error, text) from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError(path, "holds no settings", "It should be lines of `key: value`, saved as UTF-8.")
        self.data: dict[str, Any] = self._plain(root, ())

    def parse(self, model: type[M]) -> M:
        try:
            return model.model_validate(self.data, context={"folder": self.path.parent})
        except ValidationError as error:
            # A misspelt key is usually the reason why another is missing, so it comes first.
            details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
            raise SeveralErrors([self._explain(d, model) for d in details[:_MOST_ERRORS_SHOWN]]) from None

    def place(self, location: Location) -> str:
        """Such as `site.yaml:12: batteries[0].soc_min`."""
        known = location
        while known not in self._lines:
            known = known[:-1]
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in location).lstrip(".")
        return f"{self.path}:{self._lines[known]}" + (f": {keys}" if keys else "")

    def _check_depth(self, text: str) -> None:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MOST_DEPTH and event.start_mark:
                place = f"{self.path}:{event.start_mark.line + 1}"
                raise InputError(place, f"nested more than {MOST_DEPTH} deep", "Check the brackets.")

    def _syntax_error(self, error: yaml.YAMLError, text: str) -> InputError:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            return InputError(self.path, "is not text that YAML allows", "Save it as plain UTF-8 text.")
        if "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            cause, remedy = "YAML does not allow a tab here", "Indent with spaces."
        else:
            cause = f"not valid YAML: {getattr(error, 'problem', '')}"
            remedy = "Check the indentation, colons, quotes and brackets on this line and the one before."
        return InputError(f"{self.path}:{mark.line + 1}", cause, remedy)

    def _plain(self, node: yaml.Node, at: Location) -> Any:
        self._lines.setdefault(at, node.start_mark.line + 1)
        if len(self._lines) > MOST_VALUES or len(at) > MOST_DEPTH:
            cause = f"expands to more than {MOST_VALUES:,} values or {MOST_DEPTH} levels"
            raise InputError(self.path, cause, "Use fewer aliases.")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*at, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, at)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, at: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        blank = set()
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"{self.path}:{line}", "a key must be a word", "Check the brackets.")
            if key in own:
                cause = f"'{key}' was already given on line {self._lines[*at, key]}"
                raise InputError(f"{self.path}:{line}", cause, "Keep one of the two.")
            self._lines[*at, key] = line
            own[key] = self._plain(value_node, (*at, key))
            if own[key] is None and not (value_node.value and _is_laid_over(at)):
                blank.add(key)
        merged = own.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise InputError(self.place((*at, "<<")), "only settings can be merged", "Check the alias.")
            own = inherited | own
        # A key with nothing after it, as when its entries are commented out, counts as absent. So do most nulls.
        return {key: value for key, value in own.items() if key not in blank or self._keep_nulls}

    def _explain(self, detail: ErrorDetails, model: type[BaseModel]) -> InputError:
        at, given, kind = detail["loc"], detail["input"], detail["type"]
        if wrong := own_wrong(detail):
            return InputError(self.place(wrong.at), wrong.cause, wrong.remedy)
        if kind == "extra_forbidden":
            return InputError(self.place(at), "unknown key", suggest(str(at[-1]), _keys(model, at[:-1])))
        if kind == "missing":
            return InputError(self.place(at), "this key is required", f"Add `{at[-1]}:` with its value.")
        if kind == "tuple_type":
            return InputError(self.place(at), "this must be a list", "Begin each entry with `- `.")
        if kind == "model_type":
            return InputError(self.place(at), "this must hold settings", "Write them as `key: value`.")
        if kind == "float_parsing":
            remedy = "Write it with a decimal point, and with no unit or thousands separator."
            return InputError(self.place(at), f"{given[:40]!r} is not a number", remedy)
        shown = repr(given[:40]) if isinstance(given, str) else "this value"
        rule = detail["msg"].removeprefix("Value error, ").replace("Input", "It")
        return InputError(self.place(at), f"{shown} is not allowed", f"{rule[:1].upper()}{rule[1:]}.")


def _is_laid_over(at: Location) -> bool:
    """A list replaces the profile's list whole, so a null inside one has nothing to remove."""
    for before, key in reversed(list(pairwise(at))):
        if key in _LAID_OVER:
            return True
        if isinstance(key, int) and before != "<<":
            break
    return False


def _keys(model: type[BaseModel], at: Location) -> list[str]:
    """The keys allowed at a location."""
    for key in at:
        if isinstance(key, str) and key in model.model_fields:
            model = _model_in(model.model_fields[key].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
