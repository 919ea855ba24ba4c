"""The one place where the bytes of a text file become text."""

import codecs
import os
import unicodedata
from pathlib import Path

from pyeegent._messages import warn

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: PathLike) -> Path:
    """The path of a file that exists and is not empty."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, but got {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name a file in it.")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check its name and its folder.")
    if file.stat().st_size == 0:
        raise OSError(f"{file} is empty. Copy or save it again.")
    return file


def marked_encoding(content: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, if any."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero bytes of its ASCII characters.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if 4 * max(even, odd) > len(content[:2000]) > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(file: Path, limit: int, encoding: str | None = None) -> tuple[str, bool]:
    """A file's text with plain line ends, and whether its encoding had to be assumed."""
    if file.stat().st_size > limit:
        raise ValueError(f"{file} is over the limit of {limit // 2**20} MiB for such a file.")
    content = file.read_bytes()
    known = marked_encoding(content) or encoding
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. An example is 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{file} is not valid {known} text: {error}.") from None
        if not content[: error.start].isascii():
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{file} begins as UTF-8, but line {line} is not. Retype that line, or name the "
                "file's encoding."
            ) from None
        text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise ValueError(f"{file} is not a text file.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    return text.lstrip("\ufeff").rstrip("\x1a"), assumed


def decode_any(content: bytes, legacy: str = "cp1252") -> str:
    """A label or a note from a recording: UTF-8 if it is that, and else in a code page."""
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode(legacy, errors="replace")
    return unicodedata.normalize("NFC", text)


def warn_of_code_page(file: Path, texts: list[str], cure: str) -> None:
    """Say that a code page was assumed, if that affects any of the texts that were read."""
    if doubtful := next((text for text in texts if not text.isascii()), None):
        warn(
            f"{file} is not UTF-8, and was read as Windows-1252. If {doubtful!r} is wrong, {cure}."
        )
