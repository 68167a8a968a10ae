"""What kind of file a path holds, and the options and notes that go with reading it."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._util.messages import listing, warn

MOST_BYTES = 8 * 2**30
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******": "xport",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"<stata_dta>": "stata",
}
_ENDINGS = {".dta": "stata", ".rda": "r", ".rdata": "r", ".rds": "r", ".parquet": "parquet"}
_NO_TABLE = re.compile(r"(?i)/$|(^|/)(\.|__MACOSX|read_?me)|\.(pdf|docx?)$")


@dataclass
class Reading:
    """The options of `read_table`, and a note of everything that was changed or left out."""

    sheet: Any = None
    header: int | None = None
    sep: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    text: list[str] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    missing: dict[str | None, list[str]] = field(default_factory=dict)
    dayfirst: bool | None = None
    earliest_year: int | None = None
    lowercase: bool = True
    # The rest are no options.
    of_rates: bool = False  # Then a header may be a number, and a column of ages may hold labels.
    labels: dict[str, dict[Any, Any]] = field(default_factory=dict)  # Of each column's values.
    mentions: bool = False  # Whether its deaths are by multiple causes.
    captions: list[str] = field(default_factory=list)  # Titles and footers.
    notes: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Warn of something, and keep it among the notes."""
        self.notes.append(text)
        warn(text)


def check_size(size: int, what: str) -> None:
    """Refuse more than we would try to hold in memory."""
    if size > MOST_BYTES:
        raise ValueError(
            f"{what} {size / 2**30:,.1f} GiB, past the limit of {MOST_BYTES / 2**30:g} GiB. Keep "
            "only the rows and columns that the analysis needs."
        )


def identify(given: Any, archives: bool = False) -> tuple[Path, str]:
    """Check a local file, and tell its format by its content where that says."""
    if not isinstance(given, (str, os.PathLike)):
        raise ValueError(f"Give the path of a file, not a {type(given).__name__}.")
    path = Path(given).expanduser()
    if not path.is_file():
        problem = "is not an ordinary file" if path.exists() else "does not exist"
        raise ValueError(f"{str(path)!r} {problem}. Check the path.")
    check_size(path.stat().st_size, f"{path.name} is")
    with path.open("rb") as file:
        start = file.read(32)
    by_ending = _ENDINGS.get(path.suffix.lower(), "text")
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), by_ending)
    if kind == "xlsx" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist())
            check_size(size, f"{path.name} unpacks to")
            if not any(name.startswith("xl/") for name in archive.namelist()):
                if archives:
                    return path, "zip"
                raise ValueError(
                    f"{path.name} is an archive, not a workbook. Unpack it, or save it as .xlsx."
                )
    if kind == "text" and start.startswith((b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ")):
        raise ValueError(f"{path.name} is compressed. Unpack it first.")
    return path, kind


@contextmanager
def unpacked(given: Any) -> Iterator[tuple[Path, str]]:
    """Identify a file or, if it is a zip archive, a passing copy of the one table in it."""
    path, kind = identify(given, archives=True)
    if kind != "zip":
        yield path, kind
        return
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        names = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
        if len(names) != 1:
            raise ValueError(
                f"{path.name} is an archive of {listing(names) or 'nothing'}, not of one table. "
                "Unpack it, and give the files that are needed."
            )
        copy = Path(folder, Path(names[0]).name)
        try:
            with archive.open(names[0]) as packed, copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(
                f"{path.name} cannot be unpacked ({error}). Download it again, or unpack it."
            ) from error
        yield identify(copy)
