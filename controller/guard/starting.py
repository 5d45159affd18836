"""A released name, whose home is `controller.components.engine`."""

from controller.components.engine.starter import Starter

__all__ = ["Starter"]
