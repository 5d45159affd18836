"""Released names, whose home is `controller.components.engine`."""

from controller.components.engine.commitment import add_engines, choose_engines, names
from controller.data.limits import TINY_KW

__all__ = ["TINY_KW", "add_engines", "choose_engines", "names"]
