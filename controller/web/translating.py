"""The API's documents in an operator's language."""

from controller.language.catalogue import Language, translate

_TEXTS = frozenset(
    {"reason", "mode_reason", "message", "advice", "effects", "text", "hindrance", "note", "done", "error"}
    | {"fault", "problem", "label"}
)
"""Programs compare the values of other keys, or they are users' names."""
_TEXTS_UNDER = {"generators": _TEXTS | {"state"}}
"""A customer has a `state` too, but that one is for programs."""


def translated(document: object, language: Language) -> object:
    """A copy. The document itself is left as it is."""
    return document if language == "en" else _walk(document, language, "", is_text=False)


def _walk(value: object, language: Language, key: str, is_text: bool) -> object:
    if isinstance(value, str):
        return translate(value, language) if is_text else value
    if isinstance(value, list | tuple):
        return [_walk(item, language, key, is_text) for item in value]
    if isinstance(value, dict):
        texts = _TEXTS_UNDER.get(key, _TEXTS)
        return {inner: _walk(item, language, inner, inner in texts) for inner, item in value.items()}
    return value
