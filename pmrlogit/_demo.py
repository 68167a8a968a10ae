"""The nickel workers, from deaths to conclusions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from . import datasets
from ._model import ProportionateMortalityLogit
from ._report import Report, Table, number, p_value


def demo() -> Iterator[Report | str]:
    """Yield the parts of the demonstration."""
    workers, rates = datasets.load_nickel(), datasets.load_england_wales_rates().extend()
    model = partial(
        ProportionateMortalityLogit.from_formula,
        "cause ~ exposure",
        workers,
        case="lung",
        control="other",
    )
    yield (
        "Lung cancer among South Wales nickel refinery workers, against their other deaths.\n"
        "Data: Breslow & Day, Statistical Methods in Cancer Research II (IARC, 1987)."
    )
    result = model(rates=rates).fit()
    yield result.summary()

    tests = result.test_healthy_worker()
    matched = model(strata={"age": 5, "year": 5}).fit()
    rows = [[t.Index, number(t.statistic), t.df, p_value(t.pvalue)] for t in tests.itertuples()]
    meaning = (
        f"These data {'reject' if tests['pvalue'].max() < 0.05 else 'may not reject'} a constant "
        "healthy worker effect: the national rates do not account for how the workers' odds of "
        "lung cancer change with age and period. Matching on five-year bands of both takes the "
        f"exposure coefficient from {result.params['exposure']:.3f} to "
        f"{matched.params['exposure']:.3f}, so do not report the first figure alone."
    )
    yield Report("Healthy worker tests", [Table(rows, ["", "LR", "df", "p"])], [meaning])
