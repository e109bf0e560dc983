"""Users' text, made safe to show."""


def printable(text: object) -> str:
    """`text` with control characters spelt out, so that none can steer a terminal or a font."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))
