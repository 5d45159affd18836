"""An asset of a further kind. Its keys are in the module of `controller.components` that has the kind's name."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo

from controller.errors import Wrong
from controller.site.fields import Name
from controller.site.wiring import Asset
from drivers.points import Lever

_HOMES = "controller.components"


class EquipmentSpec(Asset):
    role = "equipment"
    ideal_levers = frozenset({Lever.SETPOINT})
    kind: Name

    @property
    def module_name(self) -> str:
        """Of its component, and of its physics in the simulator."""
        return _module_name(self.kind)

    @property
    def home(self) -> ModuleType:
        return import_module(f"{_HOMES}.{self.module_name}")


def _module_name(kind: str) -> str:
    return kind.replace("-", "_")


def _of_its_kind(keys: Any, info: ValidationInfo) -> Any:
    if not (isinstance(keys, dict) and "kind" in keys):
        return keys
    name = _module_name(str(keys["kind"]))
    has_a_module = name.isidentifier() and find_spec(f"{_HOMES}.{name}")
    spec = getattr(import_module(f"{_HOMES}.{name}"), "Spec", None) if has_a_module else None
    if not (isinstance(spec, type) and issubclass(spec, EquipmentSpec)):
        raise Wrong(f"there is no kind called {keys['kind']!r}", "docs/extending.md says how to add one.", ("kind",))
    return spec.model_validate(keys, context=info.context)


OfItsKind = Annotated[SerializeAsAny[EquipmentSpec], BeforeValidator(_of_its_kind)]
