"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Return text with its control characters spelled out, so that it cannot command a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
