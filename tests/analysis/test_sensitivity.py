import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from statsmodels.tools.sm_exceptions import SpecificationWarning

import pmrlogit as pmr
from pmrlogit._cli import main

from ..helpers import EXCESS, R_COHORT, RATES, SLOPE, R, nickel_deaths

NICKEL = pmr.datasets.load_nickel()
EXPECTED = {name: (R_COHORT[name]["estimate"], R_COHORT[name]["se"]) for name in ("cox", "poisson")}
EXPECTED |= {
    name: (R[name]["params"][place], R[name]["bse"][place])
    for place, names in (
        (1, ["ln_rr_fixed", "ln_rr_free", "age", "age_squared"]),
        (0, ["matched_5", "matched_10"]),  # These have no intercept.
    )
    for name in names
}
NESTED = ["nested_case", "nested_control"]


def run(formula="cause ~ exposure", data=NICKEL, **options):
    return pmr.sensitivity(
        formula, data, **{"case": "lung", "control": "other", "rates": RATES} | options
    )


def test_the_nickel_table():
    found = run(entry="age_entry")
    frame = found.to_frame().xs("exposure", level="term")
    for name, expected in EXPECTED.items():
        assert frame.loc[name, ["estimate", "se"]].tolist() == pytest.approx(expected, 1e-6)
    counts = [str(count) for count in R["matched_counts"]["matched_5"]]
    assert found.table.loc[["Cases", "Controls"], "matched_5"].tolist() == counts
    assert found.healthy_worker.loc["age_year", "statistic"] == pytest.approx(R["lr_age_year"])
    assert found.spread.loc["exposure", "greatest_in"] == "ln_rr_fixed"
    cox = round(R_COHORT["cox"]["estimate"], 2)  # Sampled risk sets estimate the same slope.
    assert frame.loc["nested_case", "estimate"] == pytest.approx(cox, abs=0.02)
    assert frame.loc["nested_control", "cases"] > 430
    assert max(map(len, repr(found).splitlines())) <= 100


def test_an_additive_excess_in_every_column():
    found = run("cause ~ 1", risk=pmr.AdditiveExcess("exposure"), entry="age_entry", drop=NESTED)
    assert not found.errors
    limits = found.to_frame().loc[("ln_rr_fixed", "err[exposure]"), ["estimate", "lower", "upper"]]
    assert limits.tolist() == pytest.approx([EXCESS, *R["additive"]["limits"]], 1e-6)
    cells = pmr.cohort.smr(NICKEL, RATES, case="lung", by="exposure")[:-1]

    def loss(params):
        mean = cells["expected"] * np.exp(params[0]) * (1 + params[1] * cells.index.to_numpy(float))
        return (mean - cells["observed"] * np.log(mean)).sum()

    direct = minimize(loss, [1, 0.2], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    assert found.fits["poisson"].params.tolist() == pytest.approx(direct.x, 1e-5)


def test_exposure_that_changes_with_age_is_recomputed():
    workers, history = pmr.cohort.simulate_workers(1200, rng=0)
    exposures = {"dose": history.cumulative}
    data = pmr.cohort.simulate(
        workers,
        RATES,
        case="lung",
        end_year=1985,
        exposures=exposures,
        risk=lambda d: np.exp(0.05 * d["dose"]),
        rng=1,
    )
    found = run(
        "cause ~ dose",
        data.drop(columns="dose"),
        exposures=exposures,
        entry="age_entry",
        drop=NESTED,
    )
    frame = found.to_frame().xs("dose", level="term")
    assert len(frame) == 8 and (abs(frame["estimate"] - 0.05) < 3 * frame["se"]).all()
    sets = pmr.cohort.risk_sets(data, case="lung", exposures=exposures)
    matched = pmr.ProportionateMortalityLogit.from_formula("case ~ dose", sets, strata="set").fit()
    figures = [matched.params["dose"], matched.bse["dose"], matched.n_cases, matched.n_controls]
    assert frame.loc["cox", ["estimate", "se", "cases", "controls"]].tolist() == pytest.approx(
        figures
    )


def test_a_failed_analysis_shows_its_reason_and_labels_stay_text():
    label = "<b>a_b|&"
    with pytest.warns(SpecificationWarning, match="failed"):
        found = run(
            add={label: {"terms": "year"}, "bad": {"strata": "id"}}, drop=["age", "age_squared"]
        )
    assert list(found.fits) == ["ln_rr_fixed", "ln_rr_free", "matched_5", "matched_10", label]
    assert (
        "no informative stratum" in found.table.loc["Failed", "bad"] and "year" in found.table.index
    )
    assert found.to_frame().loc["bad", "status"].item().startswith("failed")
    assert r"\<b\>a\_b\|\&" in found.to_markdown()
    assert r"\textless{}b\textgreater{}a\_b\textbar{}\&" in found.to_latex()
    assert "&lt;b&gt;a_b|&amp;" in found._repr_html_()


def test_other_responses_sums_of_causes_and_column_names():
    deaths = nickel_deaths().rename(columns={"age": "age at death"}).assign(n=lambda d: 1 - d["y"])
    rates = RATES.combine(cancer=["lung"])
    for formula in ("y ~ exposure", "y + n ~ exposure", "cause ~ exposure"):
        found = run(formula, deaths, age="age at death", rates=rates, case="cancer")
        assert [fit.params["exposure"] for fit in found.fits.values()] == pytest.approx(
            [value for value, _ in EXPECTED.values()][2:], 1e-6
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "cause ~ exposre"}, "Did you mean 'exposure'"),
        (
            {"data": NICKEL.assign(age=NICKEL["age"].mask(NICKEL.index == 1))},
            r"'age' is missing.*\(1\)",
        ),
        ({"drop": "matched"}, "not known"),
        ({"add": {"x": {"stratum": "id"}}}, "Did you mean 'strata'"),
        ({"rsik": None}, "Did you mean 'risk'"),
        ({"exposure": "dose"}, "not known"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_the_demo(capsys):
    assert main(["demo"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    parts = [
        f"{SLOPE:.4f}",
        "Sensitivity analysis",
        f"{R['lr_age_year']:.4f}",
        "These data reject",
        f"{R['attributable_fraction']:.4f}",
        "assigned_share",
    ]
    assert [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)


def test_every_column_allows_for_the_rate_tables_groups():
    table, rng = RATES.to_frame(), np.random.default_rng(0)
    both = pd.concat(
        [
            table.assign(sex="M", lung=3 * table["lung"]),
            table.assign(sex="F", lung=0.3 * table["lung"]),
        ]
    )
    rates, workers = (
        pmr.RateTable(both, by="sex").extend(),
        pmr.cohort.simulate_workers(1500, rng=rng)[0],
    )
    workers["sex"] = rng.choice(["M", "F"], 1500)
    workers["x"] = 1 * (rng.random(1500) < np.where(workers["sex"] == "M", 0.8, 0.2))
    data = pmr.cohort.simulate(workers, rates, case="lung", end_year=1980, rng=rng)
    frame = (
        run("cause ~ x", data, rates=rates, entry="age_entry", drop=NESTED)
        .to_frame()
        .xs("x", level="term")
    )
    assert len(frame) == 8 and (abs(frame["estimate"]) < 2.5 * frame["se"]).all()
    assert not run("cause ~ x + sex", data, rates=rates).errors


def test_a_scale_learned_from_the_deaths_serves_every_analysis():
    found = run("cause ~ standardize(exposure)", entry="age_entry", drop=NESTED).to_frame()
    found = found.xs("standardize(exposure)", level="term")["estimate"]
    for name in ("ln_rr_fixed", "cox", "poisson"):
        expected = EXPECTED[name][0] * nickel_deaths()["exposure"].std(ddof=0)
        assert found[name] == pytest.approx(expected, 1e-6)


def test_the_poisson_analysis_refuses_too_few_clusters():
    workers = pmr.datasets.load_nickel().assign(plant=lambda rows: rows["id"] % 2)
    with pytest.warns(pmr.exceptions.PmrlogitWarning):
        found = pmr.sensitivity(
            "cause ~ exposure", workers, case="lung", control="other", rates=RATES,
            entry="age_entry", drop=["cox", "nested_case", "nested_control"],
            cov_type="cluster", cov_kwds={"groups": "plant"},
        )  # fmt: skip
    assert "needs more clusters than parameters" in found.errors["poisson"]
