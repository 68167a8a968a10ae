"""The same fit with each control cause alone and left out."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._design.response import holds_causes, response_columns
from ..._inference.fit import Fit
from ..._inference.summary import parameter_row
from ..._rates.table import RateTable
from ..._util.arrays import Array
from ..._util.inputs import as_frame, as_list, check_alpha
from ..._util.messages import count, listing, progress, show, waiting, warn
from ..._util.report import Table, number, p_value, percent
from ..._util.result_table import ResultTable, tabulate
from ...exceptions import SpecificationWarning
from ..attempts import Analysis, attempt, pass_on
from ..options import build_with, check_options, fit_options
from .causes import number_causes, with_controls
from .exposure import Exposure, find_exposure
from .homogeneity import homogeneity

_FEW = 10  # Deaths from a cause, below which chi-square is rough.
_CANNOT_SEE = (
    "The test cannot see an effect of exposure, or a confounder, that all the control causes "
    "share: agreement does not show that they are unaffected. Nor can a small study see much. "
    "Disagreement does not say which cause is at fault, and may come of a healthy worker effect "
    "that differs between them."
)
_CHOOSING = (
    "Choosing the control causes by these results biases the estimate, and makes its interval too "
    "narrow. Choose them beforehand, on what is known of the exposure, and report this table "
    "beside that fit."
)


class ControlScreen(ResultTable):
    """The estimates for each choice of control causes, as returned by `screen_controls`.

    Attributes
    ----------
    table : DataFrame
        ``controls``, ``estimate``, ``se``, ``lower``, ``upper`` and ``status``, for the rows
        ``all``, ``only A`` and ``without A``.
    homogeneity : Series
        ``statistic``, ``df`` and ``pvalue`` of the test that the causes agree.
    term : str
        The parameter shown.
    fits : dict
        The result behind each row that could be fitted.
    notes : list of str

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> found = pmr.screen_controls(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control=["other", "nasal"],
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... )
    >>> found.term, found.fits["only nasal"].n_controls
    ('exposure', 56)
    """

    def _tables(self, frame: pd.DataFrame) -> list[Table]:
        statistic, df, pvalue = self.homogeneity
        test = [["The causes agree", number(statistic, 2), f"{df:.0f}", p_value(pvalue)]]
        return [tabulate(frame, f"Estimates of {self.term}"), Table(test, ["", "LR", "df", "p"])]


def screen_controls(
    formula: str,
    data: pd.DataFrame,
    *,
    case: Any,
    control: Any,
    rates: RateTable | None,
    term: str | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> ControlScreen:
    """Refit with each control cause alone and left out, and test whether the causes agree.

    The test cannot see an effect of exposure that they all share, and to choose the controls by
    these results biases the estimate.

    Parameters
    ----------
    formula : str
        Its response is the column of causes.
    data : DataFrame
    case : label or list
    control : list
        Two or more causes. Join rare ones first, with ``rates.combine``.
    rates : RateTable or None
        Each refit has the offset of its own control causes. None suits a matched fit.
    term : str, optional
        The parameter to show, or the exposure's column. By default it is the first effect in
        ``risk=``, or else the formula's first term as it is written. The test is of every term that
        reads the same column.
    alpha : float
    **options
        For ``ProportionateMortalityLogit.from_formula`` and ``fit``, such as ``strata=``.

    Returns
    -------
    ControlScreen
        With ``table``, ``homogeneity`` and ``fits``.

    Raises
    ------
    ValueError
        If there are fewer than two control causes, or no death is from one of them.

    Warns
    -----
    SpecificationWarning
        If a refit or the test cannot be made. The rest stands.

    See Also
    --------
    pmrlogit.plots.forest : Draw the table.
    ProportionateMortalityResults.bias_analysis : Correct for an effect that they share.

    Examples
    --------
    Nickel causes nasal cancer too, so that would be a bad control cause:

    >>> import pmrlogit as pmr
    >>> found = pmr.screen_controls(
    ...     "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control=["other", "nasal"],
    ...     rates=pmr.datasets.load_england_wales_rates().extend(),
    ... )
    >>> found.table.iloc[:3, :3].round(3)
                controls  estimate     se
    all              495     0.107  0.024
    only other       439     0.143  0.027
    only nasal        56    -0.059  0.035
    >>> round(float(found.homogeneity["statistic"]), 1)
    34.1
    """
    check_options(options, "screen_controls()", "term")
    check_alpha(alpha)
    if any(np.ndim(cause) for cause in as_list(control)):
        raise ValueError("control must be a flat list. Join causes first, with rates.combine().")
    if len(set(map(str, as_list(control)))) < max(2, len(as_list(control))):
        raise ValueError(
            f"control must list two or more different causes to compare, not {show(control)}. For "
            "those that make up a sum, use rates.parts()."
        )
    given = {"formula": formula, "data": as_frame(data), "case": case, "control": control}
    _check_causes(given, rates)
    fitting, models = fit_options(options), []

    def fit_all() -> Any:
        models.append(build_with(options | given | {"rates": rates}))
        return models[0].fit(**fitting)

    if (whole := attempt(fit_all)).error is not None:
        raise whole.error
    design, fit = models[0]._design, whole.fit._fit
    read = design.spec.risk_columns()
    background = design.spec.offset_array or set(design.spec.offset_columns()) - set(read)
    if design.spec.rates is None and background:
        raise ValueError(
            "Each control cause needs the offset of its own reference rates, and this model has "
            "one offset for all. Give rates= in its place."
        )
    exposure, causes, labels = (
        find_exposure(fit, term),
        number_causes(design),
        design.spec.control or [],
    )
    at, term = exposure.shown, design.info.names[exposure.shown]

    def fit_some(kept: tuple[int, ...]) -> Any:
        return models[0]._of(with_controls(design, causes, kept)).fit(**fitting)

    every = tuple(range(len(labels)))
    choices = {"all": every} | {f"only {labels[k]}": (k,) for k in every}
    choices |= {f"without {labels[k]}": every[:k] + every[k + 1 :] for k in every}
    fits, lines = {every: whole}, {}
    for name, kept in progress("Control causes", " fits", choices.items()):
        if kept not in fits:
            fits[kept] = attempt(partial(fit_some, kept))
        deaths = int(design.sample.repeats @ np.isin(causes, kept))
        lines[name] = _line(fits[kept], at, alpha, deaths)
    analyses = {name: fits[kept] for name, kept in choices.items()}
    with waiting("Testing the control causes"):
        tested = attempt(partial(homogeneity, fit, exposure, causes))
    statistic, pvalue, df = tested.fit or (np.nan, np.nan, 0)
    problems = _problems(design, causes, analyses, tested)
    if exposure.related:
        parts = listing([design.info.names[k] for k in exposure.related])
        problems.append(
            f"The test is of {show(term)} over and above {parts}. If the exposure is in those too, "
            "name its column as term=, and the test will take in all its terms."
        )
    for problem in problems:
        warn(problem, SpecificationWarning)
    return ControlScreen(
        "Control causes",
        pd.DataFrame.from_dict(lines, "index"),
        [*problems, *pass_on(analyses), _CANNOT_SEE, _CHOOSING, *_method(fit, exposure, alpha)],
        homogeneity=pd.Series({"statistic": statistic, "df": df, "pvalue": pvalue}),
        term=term,
        fits={name: found.fit for name, found in analyses.items() if found.error is None},
        _alpha=alpha,
        _at=at,
    )


def _check_causes(given: dict[str, Any], rates: RateTable | None) -> None:
    responses = [part.dropna() for part in response_columns(given["formula"], given["data"])]
    roles = as_list(given["case"]), as_list(given["control"])
    if responses and not holds_causes(responses, *roles, rates):
        raise ValueError(
            "The response must be the column of causes, as in 'cause ~ dose', so that each control "
            "death's own is known. For counts, give a row a cause and freq_weights=."
        )


def _line(found: Analysis, at: int, alpha: float, deaths: int) -> dict[str, Any]:
    if found.error is not None:
        blank = dict.fromkeys(["estimate", "se", "lower", "upper"], np.nan)
        return {"controls": deaths, **blank, "status": "failed"}
    fit: Fit = found.fit._fit
    return {"controls": fit.info.n_controls, **parameter_row(fit, at, alpha)}


def _problems(
    design: Design, causes: Array, analyses: dict[str, Analysis], tested: Analysis
) -> list[str]:
    spec, sample = design.spec, design.sample
    found = [f"{name} failed: {own.error}" for name, own in analyses.items() if own.error]
    if tested.error is not None or np.isnan(tested.fit.statistic):
        why = "The exposure does not vary among controls of different causes"
        why += " in one stratum." if sample.strata is not None else "."
        why = why if tested.error or not tested.fit.df else "Its fits did not converge."
        found.append(f"The causes' agreement could not be tested. {tested.error or why}")
    deaths = np.bincount(causes + 1, sample.repeats)[1:]
    if few := [cause for cause, n in zip(spec.control or (), deaths, strict=True) if n < _FEW]:
        found.append(
            f"Fewer than {count(_FEW, 'death')} are from {listing(few)}, so the test's P value may "
            "be too small. Join rare causes with rates.combine()."
        )
    return found


def _method(fit: Fit, exposure: Exposure, alpha: float) -> list[str]:
    spec, tested = fit.design.spec, [fit.info.names[k] for k in exposure.tested]
    how = "a multinomial logit of the control deaths' causes"
    if fit.info.matching:
        how = "exact conditional fits of each control cause against the commoner ones"
    how += ", with the model's terms" + " and the log reference rates" * (spec.rates is not None)
    notes = [
        f"Limits are {percent(alpha)}. The rows share their cases, so their intervals overlap more "
        f"than those of separate studies would: go by the test. It is from {how}."
        + " A risk function's dose is log-linear in it."
        * bool(spec.risks)
    ]
    several = f"The test is of {listing(tested)} together. The table shows one: choose it by term=."
    return notes + [several] * (len(tested) > 1)
