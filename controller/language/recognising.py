"""Finds which templates an English text was made from, and with what values.

Only English is logged and stored, so that an old store and a new language need nothing of each other. A text is a row
of parts, joined by "; ", ". " or ": ". Those marks also stand inside templates and users' names, so every way to cut
the text is weighed, and the one that explains the most letters by templates' own words wins. That also makes the most
specific template win.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.language.templates import Holds, Placeholder, Template

_JOINT = re.compile(r"[;.:] |\n|\.$")
_NUMBER = re.compile(r"[-+ ]?(\d[\d,]*(\.\d+)?(e[-+]\d+)?|inf|nan)%?")
_MOST_JOINTS = 6
"""Inside one part."""
_LONGEST_PART = 600
_LONGEST_NAME = 300
"""A name has 80 characters at most, but a list of them, a path or a topic may be longer."""
_MOST_STEPS = 30_000
"""For one text, which is some tens of milliseconds. What has not been reached by then stays English."""
_DEEPEST = 12
_TELLING_LETTERS = 8
"""A template with fewer, such as "{name} is {state}", could fit any sentence. Its values have to bear it out."""

# In letters. A stray word or two before a joint is more likely the start of a name than a sentence that we do not know.
_TEMPLATE_COSTS, _JOINT_IN_A_NAME_COSTS, _UNKNOWN_SENTENCE_COSTS, _STRAY_WORDS_COST = 0.25, 2.0, 1.0, 3.0


class Said(NamedTuple):
    template: Template
    values: "tuple[str | Reading, ...]"


class Part(NamedTuple):
    said: Said | str
    """Plain text where no template fits."""
    joint: str


class Reading(NamedTuple):
    parts: tuple[Part, ...]
    score: float

    def unknown(self) -> Iterator[str]:
        for part in self.parts:
            if isinstance(part.said, str):
                yield part.said
            else:
                yield from (text for own in part.said.values if isinstance(own, Reading) for text in own.unknown())


class _Fit(NamedTuple):
    score: float
    said: Said | str


class Recogniser:
    def __init__(self, templates: Iterable[str]) -> None:
        parsed = [Template.of(text) for text in templates]
        self._plain = {template.words[0]: template for template in parsed if not template.placeholders}
        self._by_words = [(max(t.words, key=len), t) for t in parsed if t.placeholders]

    def read(self, text: str) -> Reading:
        if template := self._plain.get(text):
            return Reading((Part(Said(template, ()), ""),), template.letters)
        return _Search(self._plain, [template for words, template in self._by_words if words in text]).read(text, 0)


class _Search:
    def __init__(self, plain: dict[str, Template], likely: list[Template]) -> None:
        self._plain, self._likely = plain, likely
        self._steps = 0
        self._readings: dict[str, Reading] = {}
        self._fits: dict[str, _Fit | None] = {}

    def read(self, text: str, depth: int) -> Reading:
        if text not in self._readings:
            may_go_on = text and depth < _DEEPEST and self._steps < _MOST_STEPS
            self._readings[text] = self._cut(text, depth) if may_go_on else Reading((Part(text, ""),), 0.0)
        return self._readings[text]

    def _cut(self, text: str, depth: int) -> Reading:
        """The best way to reach each joint, from the best ways to reach those before it."""
        joints = [joint.span() for joint in _JOINT.finditer(text)]
        if not joints or joints[-1][1] < len(text):
            joints.append((len(text), len(text)))
        starts = [0, *(end for _, end in joints)]
        scores, last_parts = [0.0], []
        for last, (end, after) in enumerate(joints):
            own = text[starts[last] : end]
            cost = _STRAY_WORDS_COST if own.count(" ") < 2 else _UNKNOWN_SENTENCE_COSTS
            score, best = scores[last] - cost, (last, Part(own, text[end:after]))
            for first in range(max(last - _MOST_JOINTS, 0), last + 1):
                for part_score, part in self._parts(text[starts[first] : end], text[end:after], depth):
                    if scores[first] + part_score > score:
                        score, best = scores[first] + part_score, (first, part)
            scores.append(score)
            last_parts.append(best)
        parts, index = [], len(joints)
        while index:
            index, part = last_parts[index - 1]
            parts.append(part)
        return Reading(tuple(reversed(parts)), scores[-1])

    def _parts(self, text: str, joint: str, depth: int) -> Iterator[tuple[float, Part]]:
        names_a_place = joint == ": " and text in self._plain and text.count(" ") < 2
        if not names_a_place and (fit := self._fit(text, depth)):
            yield fit.score, Part(fit.said, joint)
        # A full stop may be the template's own.
        if joint.startswith(".") and (fit := self._fit(text + ".", depth, ending=".")):
            yield fit.score + _TEMPLATE_COSTS / 2, Part(fit.said, joint[1:])

    def _fit(self, text: str, depth: int, ending: str = "") -> _Fit | None:
        if template := self._plain.get(text):
            return _Fit(template.letters - _TEMPLATE_COSTS, Said(template, ()))
        if len(text) > _LONGEST_PART or self._steps >= _MOST_STEPS:
            return None
        if text not in self._fits:
            self._steps += 1 + len(self._likely) // 4
            fits = [
                _Fit(score + template.letters - _TEMPLATE_COSTS, Said(template, values))
                for template in self._likely
                if text.startswith(template.words[0]) and text.endswith(template.words[-1])
                if template.words[-1].endswith(ending)
                for score, values in self._values(template, text, len(template.words[0]), 0, depth)
            ]
            self._fits[text] = max(fits, key=lambda fit: fit.score, default=None)
        return self._fits[text]

    def _values(
        self, template: Template, text: str, start: int, index: int, depth: int
    ) -> Iterator[tuple[float, tuple[str | Reading, ...]]]:
        """Each way to fill the placeholders from `index` on."""
        if index == len(template.placeholders):
            yield 0.0, ()
            return
        after, is_last = template.words[index + 1], index == len(template.placeholders) - 1
        end = len(text) - len(after) if is_last else text.find(after, start + 1)
        while end > start and self._steps < _MOST_STEPS:
            self._steps += 1
            if weighed := self._weigh(template, template.placeholders[index], text[start:end], depth):
                for score, others in self._values(template, text, end + len(after), index + 1, depth):
                    yield weighed[0] + score, (weighed[1], *others)
            end = -1 if is_last else text.find(after, end + 1)

    def _weigh(
        self, template: Template, placeholder: Placeholder, value: str, depth: int
    ) -> tuple[float, str | Reading] | None:
        is_telling = template.letters >= _TELLING_LETTERS
        if placeholder.holds is Holds.NUMBER:
            return (1.0, value) if _NUMBER.fullmatch(value) else None
        if placeholder.holds is Holds.SAYING:
            self._steps += 5
            reading = self.read(value, depth + 1)
            return (reading.score, reading) if is_telling or not any(reading.unknown()) else None
        is_borne_out = template.letters and any(p.holds in (Holds.NUMBER, Holds.SAYING) for p in template.placeholders)
        may_hold_spaces = is_telling or is_borne_out
        fits_a_name = len(value) <= _LONGEST_NAME and "\n" not in value
        if not fits_a_name or (" " in value and not may_hold_spaces):
            return None
        return -_JOINT_IN_A_NAME_COSTS * len(_JOINT.findall(value)), value
