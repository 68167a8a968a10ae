"""Writing a document so that no earlier file is harmed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..._util.messages import optional, suggest
from ..._util.whole_files import write_whole
from ..steps import Steps
from .as_excel import as_excel
from .as_html import as_html
from .as_json import as_json
from .as_word import as_word
from .parts import Document

_FORMATS: dict[str, tuple[Callable[[Document], bytes], tuple[str, ...]]] = {
    ".html": (as_html, ("jinja2", "matplotlib")),
    ".htm": (as_html, ("jinja2", "matplotlib")),
    ".docx": (as_word, ("docx", "matplotlib")),
    ".xlsx": (as_excel, ("openpyxl",)),
    ".json": (as_json, ()),
}


def check_output(given: Any, inputs: Iterable[Path] = ()) -> Path:
    """Refuse a path that cannot or must not be written."""
    if not isinstance(given, (str, os.PathLike)):
        raise ValueError(f"Give the path of a file, not a {type(given).__name__}.")
    path = Path(given).expanduser()
    if path.exists() and any(own.exists() and path.samefile(own) for own in inputs):
        raise ValueError(f"{str(path)!r} is an input of the study. Give the report another name.")
    if (ending := path.suffix.lower()) not in _FORMATS:
        advice = suggest(ending, _FORMATS) if ending else ""
        raise ValueError(
            f"{path.name!r} must end in .html, .docx, .xlsx or .json. {advice}".strip()
        )
    if not (folder := path.resolve().parent).is_dir():
        raise ValueError(f"The folder {str(folder)!r} does not exist. Make it, or choose another.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{str(path)!r} is not an ordinary file. Give the report another name.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"{str(path)!r} may not be written. Choose another folder or name.")
    for library in _FORMATS[ending][1]:
        optional(library, f"A report as {ending}")
    return path


def save(document: Document, given: Sequence[Any], inputs: Sequence[Path]) -> list[Path]:
    """Write a document in several forms: all of them, or none."""
    paths, steps = [check_output(path, inputs) for path in given], Steps()

    def written(path: Path) -> tuple[Path, bytes]:
        with steps(f"Writing {path.name}"):
            return path, _FORMATS[path.suffix.lower()][0](document)

    write_whole([written(path) for path in {path.resolve(): path for path in paths}.values()])
    return paths
