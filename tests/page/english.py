"""Finds what a translated page has left in English."""

import re

from controller.language.catalogue import page_words
from tests.page.village import NASTY

_NAMES = re.compile(
    rf"(Kijiji|[BGTC]) {re.escape(NASTY)}(/[\w-]+)?|^(pv|load|grid|bank|diesel|tank|kijiji|nyumba.*|zahanati)$"
    r"|\b(kWh|kW|L|W|USD)\b"
)
_ONLY_ENGLISH = re.compile(r"\b(the|is|are|of|and|not|to|for|with|from|it|was)\b", re.IGNORECASE)


def _wording(texts):
    """Without names, units and numbers, which no language changes."""
    return {" ".join(re.findall(r"[^\W\d]{2,}", _NAMES.sub("", text))) for text in texts} - {""}


def left_in_english(texts, language, english_texts=()):
    """Those with a word that only English has, and those that are the same as on the English page."""
    spelt_alike = _wording(re.sub(r"\{\w+\}", "", text) for text in page_words(language).values())
    words = _wording(texts)
    unchanged = (words & _wording(english_texts)) - spelt_alike
    return sorted(unchanged | set(filter(_ONLY_ENGLISH.search, words)))
