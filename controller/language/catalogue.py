"""Translates what was said."""

from typing import Literal, get_args

Language = Literal["en", "fr", "es", "sw"]
LANGUAGES: tuple[Language, ...] = get_args(Language)


def translate(text: str, language: Language) -> str:
    return text


def page_words(language: Language) -> dict[str, str]:
    return {}


def number(value: float, digits: int, language: Language) -> str:
    return f"{value:,.{digits}f}"
