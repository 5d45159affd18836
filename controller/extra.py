"""Loads the libraries that only studies need."""

from importlib import import_module
from typing import Any

from controller.errors import InputError


def needs(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        remedy = 'Install the extra: in the checkout, run `make studies` or pip install ".[studies]".'
        raise InputError(module.partition(".")[0], "this library is not installed", remedy) from None
