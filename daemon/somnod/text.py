"""Makes text from a file, a port or another program safe to show."""


def printable_only(text: str, filler: str) -> str:
    """With `filler` for each character that could steer a terminal or break a line."""
    return "".join(letter if letter.isprintable() else filler for letter in text)
