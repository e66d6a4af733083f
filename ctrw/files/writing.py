"""Writing one new file, whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ctrw.errors import InputError


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes appear at `path` once the block has ended well."""
    if path.exists():
        raise InputError(f"{path} exists, and is never replaced. Remove it, or use another name.")
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.rename(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Use a writable folder with free space."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()
