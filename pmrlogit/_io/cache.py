"""Tables that are slow to read, kept on disk under the hash of the file that they came from.

An entry holds arrays of numbers and text, never a pickle, so it cannot run code. One that is
damaged, or was made from other content, is made again; one that cannot be written is done without.
"""

from __future__ import annotations

import hashlib
import io
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from .._util.arrays import Array
from .._util.failures import FILE_ERRORS

Arrays = dict[str, Array]


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).hexdigest().encode()


def _folder() -> Path | None:
    given = os.environ.get("PMRLOGIT_CACHE", "")
    if given.lower() == "off":
        return None
    return Path(given).expanduser() if given else platformdirs.user_cache_path("pmrlogit", False)


def _load(path: Path, key: bytes) -> Arrays | None:
    with suppress(*FILE_ERRORS):  # The source is then read instead.
        stored = path.read_bytes() if path.is_file() else b""
        if stored[:64] == _digest(key, stored[64:]):
            with np.load(io.BytesIO(stored[64:]), allow_pickle=False) as file:
                return dict(file)
    return None


def _store(path: Path, key: bytes, arrays: Arrays) -> None:
    np.savez_compressed(packed := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # It appears whole or not at all, even to another process.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(_digest(key, packed.getvalue()) + packed.getvalue())
            draft.replace(path)


def cached(layout: str, content: bytes, make: Callable[[], Arrays | None]) -> Arrays | None:
    """Give what `make` does for a file's content. Change `layout` whenever `make` changes."""
    key, folder = _digest(layout.encode(), content), None
    with suppress(KeyError, OSError, RuntimeError):  # For want of a home folder.
        folder = _folder()
    if folder is None:
        return make()
    path = folder / f"{layout}-{key.decode()}"
    if (arrays := _load(path, key)) is None and (arrays := make()) is not None:
        _store(path, key, arrays)
    return arrays
