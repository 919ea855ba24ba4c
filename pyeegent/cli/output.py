"""What the command prints."""

import sys


def printable(line: str) -> str:
    """A line in which a file's labels cannot act on the terminal, or fail to be encoded."""
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)
