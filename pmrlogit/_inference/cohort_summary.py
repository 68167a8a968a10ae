"""What the summary of a Poisson or a Cox fit says of the cohort."""

from __future__ import annotations

from .._design.person_time import PoissonInfo
from .._design.risk_sets import CoxInfo
from .._design.sample import CohortInfo
from .._util.messages import count, listing
from .._util.report import number

_TIES = {"efron": "Efron's", "breslow": "Breslow's", "exact": "exact"}


def cohort_facts(info: CohortInfo) -> list[tuple[str, str]]:
    """Describe the time at risk and the strata."""
    rows = count(info.n_rows, "row")
    if isinstance(info, PoissonInfo):
        unit = "Person-years" if info.unit == "person_years" else "Expected"
        found = [(unit, f"{number(info.time, 2)} in {rows}")]
    else:
        assert isinstance(info, CoxInfo)
        workers = f"{info.n_workers:,}" + f" in {rows}" * (info.n_workers < info.n_rows)
        lone = f"; nobody else was at risk for {count(info.lone_cases, 'case')}"
        found = [
            ("Workers", f"{workers}, followed for {number(info.time, 2)} person-years"),
            ("Risk sets", f"{info.n_sets:,}, on the scale of age" + lone * bool(info.lone_cases)),
            ("Time-varying", listing(info.varying, 20) or "none; every column is constant"),
        ]
    informing, every = info.strata
    strata = ("Strata", f"{every:,} of {info.strata_on}, of which {informing:,} inform the fit")
    return found + [strata] * bool(every)


def cohort_method(info: CohortInfo) -> str:
    """Name the likelihood."""
    if isinstance(info, CoxInfo):
        return f"partial likelihood, {_TIES[info.ties]} ties"
    return "maximum likelihood" + ", with a free rate in each stratum" * bool(info.k_profiled)


def cohort_notes(info: CohortInfo) -> list[str]:
    """Say what the figures mean."""
    if not isinstance(info, PoissonInfo):
        return []
    what = "rate for each person-year" if info.unit == "person_years" else "SMR"
    notes = [f"exp(Intercept) is the {what} where every other term is 0."] * (
        "Intercept" in info.names
    )
    if info.k_profiled:
        notes.append("The strata's rates count as parameters in the df, AIC and BIC.")
    if info.timeless_cases:
        notes.append(
            f"Rows with no time have {count(info.timeless_cases, 'death')}: these count in the "
            "estimates, but not in the deviance."
        )
    return notes
