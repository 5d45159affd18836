"""The API's documents in an operator's language."""

from controller.language.catalogue import Language


def translated(document: object, language: Language) -> object:
    return document
