"""Writing files so that a failure leaves any earlier ones whole."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path


def write_whole(files: Iterable[tuple[Path, bytes]]) -> None:
    """Write each file beside its place, and move them all in only when all are whole."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files:
            if (place := path.resolve()).exists():
                if not place.is_file():  # A device or a pipe has nothing to lose.
                    place.write_bytes(content)
                    continue
                place.open("ab").close()  # A read-only file is not to be replaced.
            drafts[place] = place.with_name(f".pmrlogit-{uuid.uuid4().hex}.tmp")
            with drafts[place].open("xb") as file:
                if place.exists():  # A file that was kept private stays so.
                    shutil.copymode(place, drafts[place])
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for place, draft in drafts.items():
            os.replace(draft, place)
    except PermissionError as error:
        if not place.exists():
            raise
        raise ValueError(
            f"{place.name} cannot be replaced ({error.strerror}). If it is open in another "
            "program, close it."
        ) from None
    except FileNotFoundError as error:
        raise FileNotFoundError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
