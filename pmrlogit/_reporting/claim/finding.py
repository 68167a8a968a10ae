"""The case that an id names."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._analysis.attempts import attempt
from ..._rates.labels import in_full
from ..._util.messages import rows, show, warn
from ..._util.workers import IdLookup, number_workers
from ..analyses import Analyses
from ..wording import joined


def find_case(study: Analyses, id: Any) -> Any:
    """Give the row of one of the model's cases."""
    frame, name = study.inputs.deaths.frame, study.inputs.deaths.records.name
    if "id" not in frame:
        raise ValueError("A claim is found by its id. Name that column under [deaths], as id.")
    if np.ndim(id) or pd.isna(id) or not str(id).strip():
        raise ValueError(f"Give the id of one death, not {show(id)}.")
    numbers, ids = number_workers(frame["id"])
    found = attempt(partial(IdLookup(ids, name).find, pd.Series([id], name="id")))
    if found.error is not None:
        raise found.error
    worker = found.fit[0]
    if worker >= 0 and isinstance(id, str) and ids.dtype.kind == "O" and id.strip() != ids[worker]:
        warn(f"The id {show(id)} was taken for {show(ids[worker])}.")
    if worker < 0:
        kept = " that the study selects" * bool(study.inputs.deaths.unselected)
        raise ValueError(
            f"No row of {name}{kept} has the id {show(id)}. Check it against the file."
        )
    if (numbers == worker).sum() > 1:
        where = rows(frame.index, numbers == worker)
        raise ValueError(f"The id {show(id)} is in {where} of {name}. Give each an id of its own.")
    row = frame.index[numbers == worker][0]
    if row not in study.cases.index:
        cause = frame.loc[row, "cause"]
        read = [
            n
            for n in ("age", "year", study.dose, *study.model.adjusted, *study.model.strata)
            if n in frame
        ]
        lacking = [study.name_of(n) for n in dict.fromkeys(read) if pd.isna(frame.loc[row, n])]
        why = "has no cause of death" if pd.isna(cause) else f"died of {show(in_full(cause))}"
        why += f", and the study lacks their {joined(lacking)}" if lacking else ""
        raise ValueError(
            f"Id {show(id)} (row {row}) is not among the model's cases: this person {why}. A claim "
            f"needs a death from {study.case}, with every value that the model reads."
        )
    return row
