"""NIOSH's rate objects, as the R package LTASR holds them."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._rates.build import widen
from .._rates.intervals import lower_bound
from .._rates.labels import says_residual
from .._rates.table import RateTable, stated_table
from .cache import Arrays, cached
from .r_files import as_table, is_frame, read_objects
from .source import Reading

_PARTS = {
    "rates": ["gender", "race", "CPCat", "ageCat", "minor", "rate"],
    "MinorDesc": ["minor", "Description", "maj_desc"],
    "mapping": ["rev", "code", "minor"],
}
_KEYS = {"gender": "sex", "race": "race", "ageCat": "age", "CPCat": "year"}


def _is_rate_object(value: Any) -> bool:
    return isinstance(value, dict) and all(
        is_frame(value.get(part)) and set(names) <= set(value[part].value)
        for part, names in _PARTS.items()
    )


def _parse(path: Path) -> Arrays | None:
    """Give the three tables, a column an array; or None if the file holds plain data frames."""
    objects = read_objects(path)
    usable = [each for each in (objects, *objects.values()) if _is_rate_object(each)]
    if not usable and any(map(is_frame, objects.values())):
        return None
    if len(usable) != 1:
        raise ValueError(
            f"It holds {len(usable)} LTASR rate objects (lists of rates, MinorDesc and mapping), "
            "not one, and no data frame. Save one of either by itself."
        )
    long, minors, codes = (as_table(usable[0][part], Reading()) for part in _PARTS)
    long = long.rename(columns=_KEYS)
    wide = widen(long, list(_KEYS.values()), "minor", long["rate"].to_numpy(float))
    rates = wide.drop(columns=list(_KEYS.values()))
    return {name: wide[name].to_numpy(str) for name in _KEYS.values()} | {
        "rates": rates.to_numpy(float),
        "rates_minor": rates.columns.to_numpy(str).astype(float),
        "minor": minors["minor"].to_numpy(str).astype(float),
        "cause": np.char.strip(minors["Description"].to_numpy(str)),
        "major": np.char.strip(minors["maj_desc"].to_numpy(str)),
        "cancer": (minors.reindex(columns=["cancer"])["cancer"] == 1).to_numpy(bool),
        "revision": codes["rev"].to_numpy(str).astype(float).astype(int),
        "code": codes["code"].to_numpy(str),
        "code_minor": codes["minor"].to_numpy(str).astype(float),
    }


@lru_cache(maxsize=1)  # The rates and the map are in one file, and the disk may keep nothing.
def _read(path: Path, content: bytes) -> Arrays | None:
    return cached("niosh1", content, lambda: _parse(path))


def _minors(arrays: Arrays) -> pd.DataFrame:
    columns = {name: arrays[name].tolist() for name in ("cause", "major", "cancer")}
    return pd.DataFrame(columns, arrays["minor"])


def _without_lost_causes(frame: pd.DataFrame, causes: list[str]) -> tuple[pd.DataFrame, Any]:
    """Leave out the periods from 2020 if a year's deaths in them have all lost their causes.

    In us_119ucod_recent.rda those of 2022 are in the residual cause, which so has 44% of the
    deaths. COVID-19 alone gives it less than half as many.
    """
    late = frame[frame["year"].map(lower_bound) >= 2020]
    residual = [cause for cause in causes if says_residual(cause)]
    if late[residual].sum().sum() <= late[causes].sum().sum() / 3:
        return frame, ()
    note = (
        "Left out: the rates from 2020, which in this file are a third too low for every named "
        "cause. LTASR's us_119ucod_19602021.rda has sound ones."
    )
    return frame.drop(late.index), (note,)


def niosh_rates(path: Path) -> RateTable | None:
    """Give the minor causes by name, then their sums: the major groups, and all together."""
    if (arrays := _read(path, path.read_bytes())) is None:
        return None
    minors = _minors(arrays)
    causes = minors["cause"].reindex(arrays["rates_minor"])
    if causes.isna().any() or not causes.is_unique:
        raise ValueError("Its MinorDesc does not give each cause of its rates a name of its own.")
    minors = minors[minors.index.isin(causes.index)]
    majors = {name: list(own) for name, own in minors.groupby("major", sort=False)["cause"]}
    added = {"All causes": list(causes), "All cancers": list(minors["cause"][minors["cancer"]])}
    added = {name: own for name, own in added.items() if own and name not in majors}
    rates = dict(zip(causes, arrays["rates"].T, strict=True))
    sums = {name: own for name, own in (majors | added).items() if name not in rates}
    rates |= {name: np.sum([rates[part] for part in own], axis=0) for name, own in sums.items()}
    keys = {name: arrays[name].tolist() for name in _KEYS.values()}
    frame, notes = _without_lost_causes(pd.DataFrame(keys | rates), list(causes))
    grid = stated_table(frame, ["sex", "race"], sums)._grid
    made = tuple(name for name in added if name in sums)
    return RateTable._of(replace(grid, added=made, notes=notes))


def niosh_map(path: Path) -> pd.DataFrame | None:
    """Give the cause of each ICD code."""
    if (arrays := _read(path, path.read_bytes())) is None:
        return None
    found = {
        "revision": arrays["revision"],
        "code": arrays["code"].tolist(),
        "minor": arrays["code_minor"].astype(int),
    }
    names = _minors(arrays)[["cause", "major"]].reindex(arrays["code_minor"])
    return pd.concat([pd.DataFrame(found), names.reset_index(drop=True)], axis=1)
