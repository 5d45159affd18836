"""Tells a Western code page from the others, so that no customer's name is garbled without a word.

Nearly any bytes decode in any code page, so the test is whether the result is spelt as Western languages are.
Polish, Turkish or Cyrillic text that is read as Western has accents where none of those languages puts one.
Statistical detectors need more text than a list of names holds.
"""

import re
from itertools import islice

_VOWEL = "[aeiouyàáâãäèéêëíîïòóôõöúü]"
_SPELLINGS = {
    "French": "àâçèéêëîïôùûüÿœ",
    "Spanish": "áéíñóúü",
    "Portuguese": "àáâãçéêíóôõúü",
    "Catalan and Italian": "àçèéìíïòóùúü",
    "German and Dutch": "äéëïöüß",
    "Nordic": "åäæéöø",
}
"""The accented letters that can share a word. Icelandic is left out: its own are the bytes of Turkish ones."""
_SHARED = "áâäçéëíîóôöúü"
"""These are the same bytes in the Central European and Turkish code pages, so any mixture of them reads rightly."""
_MISPLACED = re.compile(
    "|".join(
        (
            f"ñ(?!{_VOWEL})",  # Polish ń
            "œ(?![ui])",  # Polish ś
            "ã(?![eio]|s?$|zinh)|[cir]ã$",  # Romanian ă
            "è[aeiouáí]|[aeo]è|iè$",  # Czech and Croatian č
            "[aeiou]æ|æ[aeiou]",  # Croatian and Polish ć
            "[aeiouáí]ø|ø[aou]",  # Czech ř
            "[ìù](?!$)",  # Czech ě and ů
            "ò[aeiou]",  # Latvian ņ
            "^[àò].|^ç[^aeiouã]|[^aeiouäöü]ß",  # Á, Ó, Ú and á from another Western code page
            "[^a-z]{4}|^[^a-z]{2,}$",  # another alphabet
        )
    )
)
_FOREIGN = re.compile("[ðþýšž]|õ(?!e)|zû|ûs")
"""Turkish ğ, ş and dotless i, Slavic letters and Hungarian ő and ű. One is enough to refuse a file."""
_LETTER = r"[^\W\d_ªº²³¹¼½¾µ]"
_ACCENTED_WORD = re.compile(rf"(?<!{_LETTER})[A-Za-z]*(?![A-Za-z]){_LETTER}+")
_APOSTROPHE = "[\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}]"
_USUAL_SIGN = re.compile(
    "|".join(
        (
            # N'Diaye, Ng'ang'a, Sa'id and Peter's. Elsewhere in a word, these are a Macintosh's í and ë.
            rf"(?:(?<!{_LETTER}{{2}})|(?<=[Nn]g)|(?<=[aA-Z])){_APOSTROPHE}|{_APOSTROPHE}(?:s\b|(?![a-z]))",
            rf"(?<=[Qq]u){_APOSTROPHE}(?=[aeiou])",
            rf"(?<!{_LETTER})[«“¿¡]|[»”](?!{_LETTER})",
            rf"(?<!{_LETTER})[€£¥§°±·•…©®¼½¾µ\N{{MULTIPLICATION SIGN}}](?!{_LETTER})",
            r"(?:(?<=[\d.])|(?<=\b[NnMmDd]))[°ºª²³](?![a-z])|(?<=\b[Ss]r)[ªº]|(?<=etc)…",  # 2º, N°, Mª, m²
            # Before a small letter, these are the bytes of ñ, ó and á from a Macintosh or MS-DOS.
            rf"(?<!{_LETTER})[\N{{EN DASH}}\N{{EM DASH}}\xa0]|[\N{{EN DASH}}\N{{EM DASH}}\xa0](?![a-z])",
            r"\xa0(?=(?:d[aeiou]s?|del|l[ae]s?|wa|ya|na|van|bin)\b)",
        )
    )
)
_SIGN = re.compile(rf"(?!{_LETTER})[^\0-\x7f]")
_MOST_ODD_SHARE = 0.05
"""Of the accented words, so that a long list may have a misspelt name. Another code page makes far more odd."""


class NotWestern(ValueError):
    def __init__(self, line: int, sample: str) -> None:
        super().__init__(line, sample)
        self.line, self.sample = line, sample
        """The first word that is not Western, as Windows' Western code page shows it."""


def western_text(data: bytes) -> str:
    """Decodes what Excel saves as CSV, as CSV (Macintosh) or as CSV (MS-DOS) in a Western country."""
    windows, macintosh, dos = (data.decode(page, errors="replace") for page in ("cp1252", "mac_roman", "cp850"))
    has_macintosh_line_ends = b"\r" in data and b"\n" not in data
    if has_macintosh_line_ends and _first_oddity(macintosh) is None:
        return macintosh
    if (at := _first_oddity(windows)) is None:
        return windows
    # These two are rare, and an accent or two may fit by chance.
    rare = [text for text in (macintosh, dos) if _first_oddity(text) is None and _count_accents(text) > 2]
    if len(rare) == 1:
        return rare[0]
    before, after = re.split(r"\r\n?|\n", windows[:at]), windows[at : at + 30]
    sample = re.split(r'[\s,;|"]', before[-1])[-1][-30:] + after[0] + re.split(r'[\s,;|"]', after[1:])[0]
    raise NotWestern(len(before), sample)


def _first_oddity(text: str) -> int | None:
    """Where the text stops being Western, if it does."""
    signs = (sign.start() for sign in _SIGN.finditer(text) if not _USUAL_SIGN.match(text, sign.start()))
    words: dict[str, int] = {}
    for word in _ACCENTED_WORD.finditer(text):
        words.setdefault(word[0], word.start())
    odd = [at for word, at in words.items() if not _is_western(word)]
    certain = [*islice(signs, 1), *(at for word, at in words.items() if _FOREIGN.search(word.lower()))]
    if certain:
        return min(certain + odd)
    return odd[0] if len(odd) > _MOST_ODD_SHARE * len(words) else None


def _is_western(word: str) -> bool:
    small = word.lower()
    accents = {letter for letter in small if not letter.isascii()}
    is_of_one_language = any(accents <= set(letters) for letters in (_SHARED, *_SPELLINGS.values()))
    has_stray_capital = any(letter.isupper() and not letter.isascii() for letter in word[1:]) and not word.isupper()
    return is_of_one_language and not has_stray_capital and not _MISPLACED.search(small)


def _count_accents(text: str) -> int:
    return len({letter for letter in text.lower() if letter.isalpha() and not letter.isascii()})
