import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmrlogit as pmr
from pmrlogit._likelihood.conditional import Conditional
from pmrlogit._likelihood.cox import Cox
from pmrlogit._likelihood.risk_sets import RiskSets
from pmrlogit._likelihood.simulation import draw_cases, simulate
from pmrlogit.exceptions import SpecificationWarning, UnavailableError

from ..helpers import RATES, Model, nickel_by_year, reference

MEN, HISTORY = nickel_by_year()
CAUSES = {"case": "lung", "control": "other", "rates": RATES}
COX = {"model": pmr.CohortCox, "case": "lung"}


def dose(rows, lag, far=np.inf):
    """Work out the invented dose apart from the history."""
    since = rows["age"] - rows["age_first"]
    return rows["exposure"] / 30 * ((since - lag).clip(0, 30) - (since - far).clip(0, 30))


def test_each_lag_is_the_fit_with_that_dose():
    lags = range(0, 41, 5)
    scan = pmr.scan_lags("cause ~ dose", MEN.assign(dose=0), HISTORY, lags, **CAUSES)
    fits = [
        Model.from_formula("cause ~ dose", MEN.assign(dose=dose(MEN, lag)), **CAUSES).fit()
        for lag in lags
    ]
    llf = pd.Series([fit.llf for fit in fits], lags)
    assert scan.table["llf"].to_dict() == pytest.approx(llf.to_dict())
    assert scan.table["dose"].tolist() == pytest.approx([fit.params["dose"] for fit in fits])
    assert scan.table["statistic"].tolist() == pytest.approx([fit.llr for fit in fits])
    inside = llf.index[llf > llf.max() - 1.920729]
    assert (scan.best, scan.lower, scan.upper) == (llf.idxmax(), inside[0], inside[-1])
    assert scan.fits[10].llf == scan.table.loc[10, "llf"] and scan.test(19, 0) == 0.05


def test_cox_makes_the_dose_again_in_each_risk_set():
    def tenth(values):
        return values / 10

    scan = pmr.scan_lags(
        "cause ~ tenth(age_first)", MEN, HISTORY, [5, 200], risk=pmr.AdditiveExcess("dose"),
        strata="early", ties="breslow", **COX,
    )  # fmt: skip
    assert scan.table.loc[5, "llf"] == pytest.approx(reference("cox")["additive"]["loglik"])
    assert scan.table.loc[200, ["statistic", "status"]].tolist() == [0, "nobody exposed"]


def test_poisson_takes_each_workers_own_time():
    men = MEN[:200]
    cells = pmr.cohort.person_years(
        men, by="id", age_breaks=range(0, 120, 2), year_breaks=[1900], means=True
    )
    options = {"model": pmr.CohortPoisson, "person_years": "person_years"}
    cells = cells.query("person_years > 0")
    scan = pmr.scan_lags("observed_lung ~ dose", cells, HISTORY, [20], age="mean_age", **options)
    rows = cells.merge(men[["id", "age_first", "exposure"]]).rename(columns={"mean_age": "age"})
    direct = pmr.CohortPoisson.from_formula(
        "observed_lung ~ dose", rows.assign(dose=dose(rows, 20)), person_years="person_years"
    )
    assert scan.fits[20].llf == pytest.approx(direct.fit().llf)
    with pytest.raises(ValueError, match="means=True"):
        pmr.scan_lags("observed_lung ~ dose", cells, HISTORY, [20], **options)
    whole = men.assign(person_years=men["age"] - men["age_entry"], lung=men["cause"] == "lung")
    with pytest.raises(ValueError, match="Cut follow-up"):
        pmr.scan_lags("lung ~ dose", whole, HISTORY, [20], **options)


@pytest.mark.parametrize(
    "options",
    [CAUSES, CAUSES | {"strata": {"age": 10}}, COX],
    ids=["logit", "matched", "cox"],
)
def test_with_one_lag_the_p_value_is_the_usual_one(options):
    periods = HISTORY.to_frame()
    shuffled = np.random.default_rng(3).permutation(periods["intensity"])
    history = pmr.ExposureHistory(periods.assign(intensity=shuffled))
    scan = pmr.scan_lags("cause ~ dose", MEN[:250], history, [10], **options)
    usual = stats.chi2.sf(scan.table.loc[10, "statistic"], 1)
    assert scan.test(200, rng=0) == pytest.approx(usual, abs=3 * np.sqrt(usual * (1 - usual) / 200))


def test_the_search_costs_something_and_the_workers_change_nothing():
    def halved(values):
        return values / 2

    periods = HISTORY.to_frame()
    shuffled = np.random.default_rng(3).permutation(periods["intensity"])
    history = pmr.ExposureHistory(periods.assign(intensity=shuffled))
    one, two = [
        pmr.scan_lags(
            "cause ~ age + year + halved(dose)", MEN, history, [0, 30, 50], n_jobs=1, **CAUSES
        ),
        pmr.scan_lags(
            "cause ~ age + year + halved(dose)", MEN, history, [0, 30, 50], n_jobs=2, **CAUSES
        ),
    ]
    pd.testing.assert_frame_equal(one.table, two.table)
    found, usual = one.test(400, rng=5), stats.chi2.sf(one.table["statistic"].max(), 1)
    assert found == two.test(400, rng=5, n_jobs=2) and usual < found < 3 * usual


def test_matched_sets_get_cases_by_their_conditional_probabilities():
    eta, sets = np.array([0.0, 1.0, -1.0, 2.0]), 6000
    cases, strata = np.tile([1.0, 1, 0, 0], sets), np.arange(sets).repeat(4)
    drawn = simulate(
        Conditional(cases, 1 - cases, strata), np.tile(eta, sets), np.random.default_rng(0)
    )
    pairs = list(combinations(range(4), 2))
    odds = np.exp([eta[list(pair)].sum() for pair in pairs])
    counts = [drawn.cases.reshape(sets, 4)[:, pair].all(axis=1).sum() for pair in pairs]
    assert stats.chisquare(counts, sets * odds / odds.sum()).pvalue > 0.01


def test_risk_sets_get_cases_from_their_members_by_their_risks():
    sets, risks = (
        RiskSets(np.array([0, 0, 1, 1]), np.array([1, 2, 2, 2]), 2),
        np.array([1, 3, 2, 5]),
    )
    cox = Cox(sets, np.array([0, 1, 2]), np.array([0, 1, 1]), "efron")
    drawn = draw_cases(cox, np.log(risks), np.random.default_rng(0), 4000)
    for column, shares in ((0, [0.25, 0.75, 0, 0]), (1, [0, 0.3, 0.2, 0.5])):
        assert np.bincount(drawn[:, column], minlength=4) / 4000 == pytest.approx(shares, abs=0.025)
    assert (drawn[:, 1] != drawn[:, 2]).all()


@pytest.mark.parametrize("excess", [False, True])
def test_windows_are_one_fit_with_a_dose_for_each(excess):
    def model(terms):
        risk = pmr.AdditiveExcess(terms) if excess else None
        return "cause ~ young" + f" + {terms}" * (not excess), {"risk": risk, **CAUSES}

    formula, options = model("dose")
    with pytest.warns(SpecificationWarning, match="'200\\+'"):
        found = pmr.scan_lags(formula, MEN, HISTORY, [0], **options).windows([0, 15, 200])
    data = MEN.assign(a=dose(MEN, 0, 15), b=dose(MEN, 15), dose=dose(MEN, 0))
    plain = Model.from_formula(formula, data, **options).fit()
    formula, options = model("a + b")
    direct = Model.from_formula(formula, data, **options).fit()
    table = found.to_frame()
    assert table["estimate"][:2].tolist() == pytest.approx(direct.params[2:].tolist(), 1e-6)
    assert (
        table["cases"].tolist()[:2]
        == (data.query("cause == 'lung'")[["a", "b"]] > 0).sum().tolist()
    )
    assert found.homogeneity[["statistic", "df"]].tolist() == pytest.approx(
        [2 * (direct.llf - plain.llf), 1]
    )


def test_windows_keep_the_scans_own_options_and_the_users_columns():
    def same(values):
        return values

    strata, data = ["early"], MEN.assign(dose_15_up=MEN["young"])
    scan = pmr.scan_lags(
        "cause ~ dose + same(dose_15_up)", data, HISTORY, [0], strata=strata, **CAUSES
    )
    strata.append("age")
    found = pickle.loads(pickle.dumps(scan)).windows([0, 15]).to_frame()
    data = MEN.assign(a=dose(MEN, 0, 15), b=dose(MEN, 15))
    direct = Model.from_formula("cause ~ a + b + young", data, strata="early", **CAUSES).fit()
    assert found["estimate"].tolist() == pytest.approx(direct.params[:2].tolist())


def test_a_lag_that_fails_is_reported_and_the_rest_stands():
    exposed = MEN.query("exposure > 0")
    with pytest.warns(SpecificationWarning, match="Lag 45 failed.*logarithm"):
        scan = pmr.scan_lags("cause ~ np.log(dose)", exposed, HISTORY, [0, 45], **CAUSES)
    assert list(scan.fits) == [0] and np.isnan(scan.table.loc[45, "llf"]) and scan.upper == 0
    with pytest.raises(UnavailableError, match="one plain term"):
        scan.windows()
    with pytest.raises(UnavailableError, match="nothing to test"):
        pmr.scan_lags("cause ~ offset(dose / 9)", MEN, HISTORY, [0, 5], **CAUSES).test()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "cause ~ exposure"}, "does not read 'dose'"),
        ({"lags": [-1, 5]}, "negative"),
        ({"strata": {"dose": 5}}, "differ from lag to lag"),
        ({"lags": []}, "empty"),
        ({"history": MEN}, "must be an ExposureHistory"),
        ({"data": MEN.drop(columns="id")}, "no column 'id'"),
        ({"dose": "age"}, "makes 'age' itself"),
    ],
)
def test_bad_input(options, message):
    given = {"formula": "cause ~ dose", "data": MEN, "history": HISTORY, "lags": [0, 5]}
    with pytest.raises(ValueError, match=message):
        pmr.scan_lags(**given | CAUSES | options)
