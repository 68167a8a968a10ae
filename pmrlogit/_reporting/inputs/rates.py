"""A study's reference rates, its map of ICD codes, and its case and control causes."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from ..._io.icd_map import read_icd_map
from ..._io.niosh import niosh_map
from ..._io.rates import read_rates
from ..._io.source import identify
from ..._rates.labels import in_full, says_no_death
from ..._rates.table import RateTable
from ..._util.inputs import as_list
from ..._util.messages import listing, show, suggest
from ..steps import Steps
from .deaths import read_revision
from .files import find_column, find_level
from .keys import OF_READ_RATES, READING
from .settings import Settings

ALL_OTHERS = "all others"


def _read_map(path: Any, revision: Any) -> pd.DataFrame:
    try:
        return read_icd_map(path)
    except ValueError:
        if type(revision) is not int:
            raise
        return read_icd_map(path, revision=revision)  # The file itself may not say which.


def read_groups(settings: Settings, section: str) -> Any:
    """Read a section's causes and their ICD codes, or give None."""
    given = settings[section].get("groups")
    if isinstance(given, str):
        path = settings.file(section, "groups", given, "ICD map")
        return path and settings.tried(
            section,
            "groups",
            partial(_read_map, path, read_revision(settings[section].get("revision"))),
        )

    def by_revision(codes: Any) -> Any:  # A key in the file is always text.
        if not isinstance(codes, dict):
            return codes
        return {read_revision(key): own for key, own in codes.items()}

    return given and {cause: by_revision(codes) for cause, codes in given.items()}


def load_rates(settings: Settings, steps: Steps) -> tuple[RateTable | None, Any]:
    """Give the table, and the ICD groups that go with it. Either may be None."""
    given, options = settings["rates"], settings.pick("rates", [*OF_READ_RATES, *READING])
    paths: dict[str, list[Any]] = {
        key: [settings.file("rates", key, name, role) for name in as_list(given[key])]
        for key, role in (("file", "rates"), ("population", "population"))
        if key in given
    }
    groups = options["groups"] = read_groups(settings, "rates")
    lacking = any(path is None for some in paths.values() for path in some)
    if "file" not in paths or lacking or (groups is None and "groups" in given):
        return None, groups
    options["population"], first = paths.get("population"), paths["file"][0]

    def read() -> tuple[RateTable, Any]:
        try:
            table = read_rates(paths["file"], **options)
        except ValueError as error:
            hint = " To group only the deaths' codes, put groups under [deaths]."
            raise ValueError(f"{error}{hint * ('groups= needs' in str(error))}") from None
        path, kind = identify(first, archives=True)
        niosh = groups is None and kind == "r" and niosh_map(path) is not None
        return table, read_icd_map(path) if niosh else groups

    with steps(f"Reading {', '.join(as_list(given['file']))}"):
        rates, groups = settings.tried("rates", "file", read) or (None, groups)
    return rates and _adapted(settings, rates), groups


def _adapted(settings: Settings, rates: RateTable) -> RateTable:
    given = settings["rates"]
    for name, level in given.get("select", {}).items():
        if (group := find_column(name, rates._grid.by)) is None:
            advice = suggest(name, rates._grid.by)
            settings.problem("rates", "select", f"The rates are not by {show(name)}. {advice}")
            continue
        levels = {own[rates._grid.by.index(group)]: None for own in rates._grid.groups}
        found = find_level(level, levels)
        select = partial(rates.select, **{group: level if found is None else found})
        rates = settings.tried("rates", "select", select) or rates
    if "nest" in given:
        rates = settings.tried("rates", "nest", partial(rates.nest, given["nest"])) or rates
    for name, parts in given.get("combine", {}).items():
        if causes := find_causes(
            settings, "rates", "combine", parts, all_causes(rates), "The rates have"
        ):
            combine = partial(rates.combine, **{name: causes})
            rates = settings.tried("rates", "combine", combine) or rates
    rates = rates.interpolate() if given.get("interpolate") else rates
    return rates.extend() if given.get("extend") else rates


def all_causes(rates: RateTable) -> list[Any]:
    """List the causes that a study may name: the table's, and its remainders."""
    return [*rates.causes, *rates._grid.remainders]


def find_causes(
    settings: Settings, section: str, key: str, given: Any, known: list[Any], owner: str
) -> list[Any]:
    """Give the causes as they are known, or none if any is not."""
    found = [find_level(cause, known) for cause in as_list(given)]
    for cause, own in zip(as_list(given), found, strict=True):
        if own is None:
            advice = suggest(cause, map(in_full, known))
            settings.problem(section, key, f"{owner} no cause {show(cause)}. {advice}")
    return [] if any(own is None for own in found) else found


def choose_causes(
    settings: Settings, rates: RateTable | None, causes: pd.Series | None
) -> dict[str, Any]:
    """Find ``case`` and ``control`` in the rates or, in a study without any, among the deaths."""
    if rates is not None:
        known, owner = all_causes(rates), "The rates have"
    elif causes is not None and "rates" not in settings:
        known, owner = as_list(causes.dropna().unique()), "The deaths have"
    else:
        return {}
    given = settings.pick("model", ["case", "control"])
    rest = str(given.get("control")).strip("[]'").casefold() == ALL_OTHERS
    if rest := rest and find_level(ALL_OTHERS, known) is None:
        del given["control"]
    if rates is not None:
        given = {role: rates._grid.named(as_list(own)) for role, own in given.items()}
    found: dict[str, Any] = {
        role: find_causes(settings, "model", role, own, known, owner) for role, own in given.items()
    }
    if rest and (case := found.get("case")):
        if rates is None:
            found["control"] = [c for c in known if c not in case and not says_no_death(c)]
        else:
            found["control"] = settings.tried("model", "control", partial(rates.others, case))
    return found | {"rest": rest}


def check_grouped(rates: RateTable, groups: Any, other: Any) -> None:
    """Refuse causes that have rates, though their deaths would be counted as another's."""
    grid = rates._grid
    if other is None or grid.labels.find(other) is None:  # Such deaths may then be any of them.
        return
    covered = grid.span(grid.named([*groups, other]))
    if lacking := [cause for cause in grid.simple if cause not in covered]:
        raise ValueError(
            f"No group of ICD codes makes {listing(lacking, 5)}, which the rates have, so such "
            f"deaths would count as {show(other)}. Give groups for every cause of the rates but "
            'the remaining one; or leave other out, and use control = "all others".'
        )
