"""Marks the words that operators read, so that the catalogues list them."""


def say(template: str, **values: object) -> str:
    """In English, as it is logged and stored. It is translated where it is shown."""
    return template.format(**values)
