"""The bytes of a file, unpacked, and its text, in whichever encoding it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ctrw.errors import InputError, LimitError
from ctrw.files.inputs import note_input

MAX_BYTES = 500_000_000
_LARGE = 200_000
_KEPT = 100_000_000  # of a packed file, until it is known to be within the limit

_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def require_size(path: Path, size: float, limit: float | None = None) -> None:
    """Refuse a file that takes `size` bytes once it is unpacked, if that is too much."""
    limit = MAX_BYTES if limit is None else limit
    if size > limit:
        raise LimitError(
            f"{path} is over {limit:,.0f} bytes when unpacked in memory. Make it smaller."
        )


def read_bytes(path: Path, what: str, limit: float | None = None) -> bytes:
    """The content of a file, unpacked if gzip, bzip2 or xz packed it, or zip packed it alone."""
    limit = MAX_BYTES if limit is None else limit
    try:
        require_size(path, path.stat().st_size, limit)
        data = path.read_bytes()
    except LimitError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"The {what} {path} cannot be read: {cause}. Check its path.") from None
    note_input(path)
    try:
        return _unpacked(path, data, limit)
    except LimitError:
        raise
    except (*DAMAGE, lzma.LZMAError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Save or copy it again.") from None


def opening_bytes(path: Path) -> bytes:
    """The opening of a large file within the limit, and nothing for any other."""
    try:
        if not (path.is_file() and _LARGE < path.stat().st_size <= MAX_BYTES):
            return b""
        note_input(path)
        with path.open("rb") as stream:
            return stream.read(_LARGE)
    except (OSError, ValueError):
        return b""  # `read_bytes` will say why


def _unpacked(path: Path, data: bytes, limit: float) -> bytes:
    for mark, unpack in _PACKINGS.items():
        if data.startswith(mark):
            with unpack(io.BytesIO(data)) as stream:
                content = stream.read(int(min(_KEPT, limit)))
                size = len(content)
                while block := stream.read(1 << 20):
                    size += len(block)
                    require_size(path, size, limit)
                if size == len(content):
                    return content
                stream.seek(0)
                return stream.read()
    if members := zip_members(data):
        require_size(path, sum(member.file_size for member in members), limit)
        if len(members) == 1 and not members[0].filename.endswith(".npy"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                return archive.read(members[0])
    return data


def zip_members(data: bytes) -> list[zipfile.ZipInfo]:
    """The files in a zip archive, as `.npz` and `.xlsx` files are. Other data have none."""
    if not data.startswith(b"PK\3\4"):
        return []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    return [one for one in members if not (one.is_dir() or one.filename.startswith("__MACOSX"))]


def read_text(path: Path, what: str) -> str:
    """The text of a file, with plain line ends. `what` names the file in a refusal."""
    text = as_utf8(read_bytes(path, what))
    if text is None:
        raise InputError(f"The {what} {path} is not plain text. Save it as UTF-8 text.")
    return text.decode()


def as_utf8(data: bytes) -> bytes | None:
    """Text as UTF-8 with plain line ends, or None if this is no text.

    What is not Unicode is read as Windows-1252. A wrong guess of the code page can only change
    letters in titles and names, never a number.
    """
    encoding = _marked_encoding(data)
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            text = "\0" if encoding else data.decode("cp1252", errors="replace")
        data = text.replace("\ufeff", "").replace("\xa0", " ").encode()
    if b"\0" in data or data.startswith(b"PK\3\4"):
        return None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]  # UTF-16 without a mark: every other byte is 0
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None
