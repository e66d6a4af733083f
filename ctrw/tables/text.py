"""Text from a file, in whichever encoding and line ending it was saved."""

import codecs
from pathlib import Path

from ctrw.errors import InputError

MAX_BYTES = 500_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, what: str) -> str:
    """The file's text with plain line ends. What is not Unicode is read as Windows-1252.

    A wrong guess of the code page can only change letters in titles and names, never a number.
    """
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"The {what} {path} is over {MAX_BYTES:,} bytes. Make it smaller.")
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"The {what} {path} cannot be read: {cause}. Check its path.") from None
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text or data.startswith(b"PK\3\4"):
        raise InputError(f"The {what} {path} is not plain text. Save it as UTF-8 text or CSV.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]  # UTF-16 without a mark: every other byte is 0
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None
