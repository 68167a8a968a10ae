"""A study file's values, the place of each, and every problem found with them."""

from __future__ import annotations

import difflib
import hashlib
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..._analysis.attempts import Analysis, attempt
from ..._io.delimited import as_utf8
from ..._io.source import identify
from ..._io.tables import naming_file
from ..._util.limits import MOST_NESTING
from ..._util.messages import count, show, suggest
from ..._util.report import one_line
from ..wording import in_study_terms
from .keys import FORMAT, KEYS, REQUIRED, SECTIONS

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_Found = TypeVar("_Found")
_SLIPS = {
    "[\u201c\u201d\u2018\u2019]": 'Use plain quotation marks ("), not curled ones.',
    "\xa0": "It has a word processor's non-breaking space. Type the line's spaces again.",
    r"\\": "Write a path with / between its folders, not \\.",
    r"= *(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b": "Write true or false, in lower case.",
    r"= *[A-Za-z]": "Put text in quotation marks.",
    r"^[^=]*:": "Write key = value.",
}


class InputFile(NamedTuple):
    """A file that was read. Its name is as the study file has it."""

    role: str
    name: str
    path: Path
    size: int
    sha256: str


class Said(NamedTuple):
    """A warning from reading the inputs, and the form of it that a report may show."""

    text: str
    category: type[Warning]
    public: str | None = None


def _described(role: str, name: str, path: Path) -> InputFile:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return InputFile(role, name, path.resolve(), path.stat().st_size, digest.hexdigest())


def _parse(text: str) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"Its lists or tables nest past the limit of {MOST_NESTING}.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line ([0-9]+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        advice = next((say for slip, say in _SLIPS.items() if re.search(slip, line)), "")
        advice = "Give each key and section once." if "annot " in str(error) else advice
        shown = f": {line[:100]}" * bool(line)
        raise ValueError(f"This is not a valid study file. {error}{shown}. {advice}") from None
    level: list[Any] = [((key,), value) for key, value in content.items()]
    for _ in range(MOST_NESTING + 1):
        level = [
            ((*keys, key) if type(value) is dict else keys, part)
            for keys, value in level
            if type(value) in (dict, list)
            for key, part in (value.items() if type(value) is dict else enumerate(value))
        ]
    if level:
        key = ".".join(level[0][0][:2])
        raise ValueError(f"The lists or tables of {key} nest past the limit of {MOST_NESTING}.")
    return content


def _find_lines(text: str) -> dict[tuple[str, ...], int]:
    """Give the line of each section and key, which the parser does not keep."""
    lines: dict[tuple[str, ...], int] = {}
    section: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.match(r"\s*(?:\[+([^\[\],=]+)\]+\s*(?:#|$)|([^#=\[{]+)=)", line):
            names = tuple(part.strip(" \t\"'") for part in (found[1] or found[2]).split("."))
            section = names if found[1] else section
            whole = names if found[1] else section + names
            for size in range(1, len(whole) + 1):
                lines.setdefault(whole[:size], number)
    return lines


class Settings:
    """A study file. A value with a problem is left out, so that the rest can still be checked."""

    def __init__(self, given: Any) -> None:
        self.path, _ = identify(given)
        self.files = [_described("study", self.path.name, self.path)]
        self.said: list[Said] = []
        self._problems: list[tuple[int, str]] = []
        self._faulty: set[tuple[str, str]] = set()
        with naming_file(self.path):
            try:
                text = as_utf8(self.path.read_bytes(), None, []).decode()
            except ValueError:
                raise ValueError(
                    "This is no study file. Save one as plain text, in UTF-8."
                ) from None
            content = _parse(text)
            if type(version := content.get("format")) is int and version > FORMAT:
                raise ValueError(
                    f"It is of format {version}, and this version reads up to {FORMAT}. Upgrade "
                    "pmrlogit."
                )
        self._lines = _find_lines(text)
        self._values: dict[str, dict[str, Any]] = {}
        self._sort(content)

    def __getitem__(self, section: str) -> dict[str, Any]:
        return self._values.get(section, {})

    def __contains__(self, section: str) -> bool:
        return section in self._values

    def pick(self, section: str, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self[section][key] for key in keys if key in self[section]}

    def _sort(self, content: dict[str, Any]) -> None:
        tables = {k: v for k, v in content.items() if isinstance(v, dict) or k in SECTIONS}
        self._check("", {key: value for key, value in content.items() if key not in tables})
        for name, values in tables.items():
            if not isinstance(values, dict):
                self.problem("", name, f"It must be one section, headed [{name}].")
            elif name in SECTIONS:
                self._check(name, values)
            else:
                self.problem(name, "", f"There is no such section. {suggest(name, SECTIONS)}")
                if (meant := _nearest(name, SECTIONS)) and meant not in content:
                    self._lines |= {
                        (meant, *k[1:]): n for k, n in self._lines.items() if k[0] == name
                    }
                    self._check(meant, values)
        for name in ("deaths", "model"):
            if name not in self and name not in tables:
                self.problem(
                    name, "", "This section is missing. pmrlogit init prints a model file."
                )
        if (matrix := self["jobs"].get("matrix")) is not None:
            self._check("jobs.matrix", matrix if isinstance(matrix, dict) else {"file": matrix})

    def _check(self, section: str, given: dict[str, Any]) -> None:
        kinds, values = KEYS[section], self._values.setdefault(section, {})
        for key, value in given.items():
            if key not in kinds:
                homes = [f"under [{name}]" for name in SECTIONS if key in KEYS[name]]
                homes = ["above the first section"] if key in KEYS[""] else homes
                meant = _nearest(key, list(kinds), 0.8 if homes else 0.6)
                moved = homes and not meant
                advice = f"It belongs {' or '.join(homes)}." if moved else suggest(key, kinds)
                self.problem(section, key, f"There is no such key. {advice}")
                if not meant or meant in given or not kinds[meant].test(value):
                    continue
                self._lines[(*_parts(section), meant)] = self._line(section, key)
                values[meant] = value
            elif kinds[key].test(value):
                values[key] = value
            elif value in ("", [], [""]):
                self.problem(section, key, "It is blank. Fill it in.")
            else:
                near = _nearest(str(value), list(kinds[key].choices))
                advice = f" Did you mean {near!r}?" * bool(near)
                self.problem(
                    section, key, f"It must be {kinds[key].words}, not {show(value)}.{advice}"
                )
        for key in REQUIRED.get(section, ()):
            self.require(section, key, "Add it.")

    def require(self, section: str, key: str, advice: str) -> None:
        if not self.mentions(section, key):
            self.problem(section, key, f"This key is missing. {advice}")

    def mentions(self, section: str, key: str) -> bool:
        """Tell whether a key was given, rightly or not."""
        return key in self[section] or self.failed(section, key)

    def failed(self, section: str, key: str) -> bool:
        return (section, key) in self._faulty

    def sound(self, section: str) -> bool:
        return all(own != section for own, _ in self._faulty)

    def _line(self, section: str, key: str) -> int:
        names = (*_parts(section), key)
        return next(filter(None, (self._lines.get(names[:n]) for n in (3, 2, 1))), 0)

    def problem(self, section: str, key: str, message: Any) -> None:
        line, name = self._line(section, key), f"{f'[{section}]' * bool(section)} {key}".strip()
        text = f"line {line}, " * bool(line) + f"{name}: {in_study_terms(message)}"
        self._problems.append((line, one_line(text)))
        self._faulty.add((section, key))

    def stop_if_faulty(self) -> None:
        """Raise one error that lists every problem so far."""
        if found := [text for _, text in sorted(dict.fromkeys(self._problems), key=lambda p: p[0])]:
            heading = f"{one_line(self.path.name)} has {count(len(found), 'problem')}:"
            raise ValueError("\n  ".join([heading, *found]))

    def tried(self, section: str, key: str, work: Callable[[], _Found]) -> _Found | None:
        """Do some work, and keep its warnings. Its error is a problem of that key."""
        try:
            result: _Found | None = self.kept(section, key, attempt(work))
        except OSError as error:
            self.problem(section, key, error)
            return None
        return result

    def kept(self, section: str, key: str, found: Analysis) -> Any:
        self.said += [Said(in_study_terms(w.message), w.category) for w in found.caught]
        if found.error is not None:
            self.problem(section, key, found.error)
        return found.fit

    def file(self, section: str, key: str, name: str, role: str) -> Path | None:
        """Find a file beside the study file, and record its hash."""
        path = self.path.parent / Path(name).expanduser()
        if not path.exists() and "\\" in name:  # As written on Windows.
            path = self.path.parent / name.replace("\\", "/")
        if not path.is_file():
            beside = [own.name for own in path.parent.glob("*")] if path.parent.is_dir() else []
            near = _nearest(path.name, beside)
            advice = f"Did you mean {near!r}?" if near else "Paths start from the study's folder."
            self.problem(section, key, f"There is no file {name!r}. {advice}")
            return None
        found = self.tried(section, key, lambda: _described(role, name, path))
        self.files += [found] if found else []
        return path if found else None


def _parts(section: str) -> list[str]:
    return section.split(".") if section else []


def _nearest(word: str, choices: list[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), list(folded), 1, cutoff)
    return folded[near[0]] if near else None
