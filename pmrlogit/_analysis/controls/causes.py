"""A design's control deaths by cause, and the design with only some of the causes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._design.assemble import assemble
from ..._design.design import Design
from ..._design.response import response_columns
from ..._inference.summary import describe_dropped
from ..._rates.deaths import Deaths
from ..._util.arrays import Array
from ..._util.messages import listing, rows, show


def number_causes(design: Design) -> Array:
    """Number each row's control cause from 0; a case has -1."""
    spec, sample = design.spec, design.sample
    assert spec.text is not None and spec.case is not None and spec.control is not None
    grid = None if spec.rates is None else spec.rates._grid
    deaths = Deaths(response_columns(spec.text, design.frame())[0], grid)
    found = np.full(len(sample.cases), -1)
    for place, cause in enumerate(spec.control):
        marks = deaths.pick({"control": [cause]}, checked=False)["control"] & (sample.controls > 0)
        if not marks.any():
            left = f" Rows left out: {describe_dropped(design.info.dropped)}."
            raise ValueError(
                f"No death in the fit is from the control cause {show(cause)}. Leave it out of "
                "control=, or join it to another with rates.combine()."
                + left
                * bool(design.info.dropped)
            )
        found[marks] = place
    if (loose := (found < 0) & (sample.controls > 0)).any():
        raise ValueError(
            f"The deaths from {listing(deaths.labels(loose))} in {rows(sample.index, loose)} are "
            "controls, but of no one cause in control=. Give them finer causes, or list that one."
        )
    return found


def with_controls(design: Design, causes: Array, kept: tuple[int, ...]) -> Design:
    """Give the model with some of its control causes. It keeps its levels, knots and scales."""
    old, info = design.spec, design.info
    assert old.control is not None
    spec = replace(old, control=[old.control[k] for k in kept])
    sample = design.sample.take(np.flatnonzero(np.isin(causes, [-1, *kept])))
    if (ln_rr := spec.ln_rr(sample.frame)) is not None:
        exog, offset = sample.exog.copy(), sample.offset
        if spec.free_ln_rr:
            exog[:, -1] = ln_rr
        else:
            offset = offset - sample.ln_rr + ln_rr
        sample = replace(sample, exog=exog, offset=offset, ln_rr=ln_rr)
    dropped = info.dropped | {"from the other control causes": len(causes) - len(sample.cases)}
    return assemble(sample, spec, info.response, True, dropped)
