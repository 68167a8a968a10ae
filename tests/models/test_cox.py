"""CohortCox against R's coxph (tests/reference/cox.R), and against risk sets written out."""

import io

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit._design import episodes, risk_sets
from pmrlogit._likelihood.risk_sets import RiskSets
from pmrlogit.exceptions import (
    PerfectSeparationWarning,
    SpecificationWarning,
    UnavailableError,
    ValueWarning,
)

from ..helpers import R_COHORT, RATES, Model, differences, nickel_by_year, reference

R, NICKEL = reference("cox"), pmr.datasets.load_nickel()
MEN, HISTORY = nickel_by_year()
MEN["exit"] = MEN["age"]
UNDATED = MEN.assign(year=MEN["year"].where(MEN["cause"].notna()))
DOSES = {"dose": lambda rows: HISTORY.cumulative(rows, lag=5)}
FORMULAS = {
    "fixed": "cause ~ exposure + young",
    "changing": "cause ~ dose + young + dose:I(age - 60)",
}


def cox(formula="cause ~ dose + young", data=MEN, **options):
    options = {"case": "lung", "exposures": DOSES, "strata": "early"} | options
    return pmr.CohortCox.from_formula(formula, data, **options)


def in_order(figures, kind):
    names = FORMULAS[kind].partition("~ ")[2].split(" + ")
    return figures[names].tolist()


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("ties", ["efron", "breslow", "exact"])
def test_each_kind_of_ties_agrees_with_r(ties, kind):
    model, expected = cox(FORMULAS[kind], ties=ties), R[ties][kind]
    result = model.fit()
    assert in_order(result.params, kind) == pytest.approx(expected["params"], 1e-8)
    assert in_order(result.bse, kind) == pytest.approx(expected["bse"], 1e-8)
    assert [result.llnull, result.llf] == pytest.approx(expected["loglik"], 1e-11)
    assert model.loglike(result.params) == pytest.approx(result.llf, 1e-12)
    if ties != "exact":
        robust = model.fit(cov_type="HC0").bse
        assert in_order(robust, kind) == pytest.approx(expected["robust"], 1e-8)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_residuals_and_the_score_test_agree_with_r(ties):
    result, expected = cox(FORMULAS["fixed"], ties=ties).fit(), R[ties]["fixed"]
    assert result.resid_response[:12].tolist() == pytest.approx(expected["martingale"], 1e-7)
    assert result.resid_deviance[:12].tolist() == pytest.approx(expected["deviance"], 1e-7)
    changes = result.get_influence().d_params["exposure"]
    assert changes[:12].tolist() == pytest.approx(expected["dfbeta"], 1e-7)
    test = cox("cause ~ 1", ties=ties).fit().score_test("exposure + young")
    assert (test.statistic, test.df) == (pytest.approx(expected["score"]), 2)


def test_an_additive_excess_is_the_direct_maximum():
    result = cox("cause ~ young", risk=pmr.AdditiveExcess("dose"), ties="breslow").fit()
    assert result.params.tolist() == pytest.approx(R["additive"]["params"], 1e-6)
    assert result.llf == pytest.approx(R["additive"]["loglik"], 1e-12)
    limits = result.to_frame().loc["err[dose]", ["lower", "upper"]].tolist()
    assert limits == pytest.approx(R["additive"]["limits"], 1e-6)


SLOPE = {"err_mod[I(year - 1950)]": -0.02}
POWER = pmr.CustomRisk(lambda params, rows: (1 + rows["dose"]) ** params["b"], {"b": 0.1})
RISKS = {
    "modified": ("cause ~ 1", pmr.AdditiveExcess("dose", modifiers="I(year - 1950)"), SLOPE),
    "custom": ("cause ~ young", POWER, None),
    "multistage": ("cause ~ 1", pmr.Multistage(HISTORY), {"stages": 5, "affected_stage": 2}),
    "offset": ("cause ~ C(dose > 2) + young + offset(0.02 * dose)", None, {"young": 0.1}),
}  # fmt: skip


@pytest.mark.parametrize("name", RISKS)
def test_any_risk_function_is_that_of_the_risk_sets_written_out(name):
    (formula, risk, fixed), men = RISKS[name], MEN[:150]
    sets = pmr.cohort.risk_sets(men, case="lung", exposures=DOSES)
    matched = Model.from_formula(formula.replace("cause", "case"), sets, strata="set", risk=risk)
    models = cox(formula, men, risk=risk, strata=None, ties="exact"), matched
    ours, theirs = (model.fit(fixed=fixed) for model in models)
    assert ours.params.tolist() == pytest.approx(theirs.params.tolist(), 1e-6)
    assert ours.bse.tolist() == pytest.approx(theirs.bse.tolist(), 1e-6)
    assert (ours.llf, ours.n_controls) == (pytest.approx(theirs.llf), theirs.n_controls)


def test_exact_ties_have_the_robust_errors_of_matched_sets():
    sets = pmr.cohort.risk_sets(MEN, case="lung", match="early", exposures=DOSES)
    matched = Model.from_formula("case ~ dose + young", sets, strata="set")
    by_worker = {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
    assert cox(ties="exact").fit(**by_worker).bse.tolist() == pytest.approx(
        matched.fit(**by_worker).bse.tolist()
    )


def test_derivatives_are_those_of_the_likelihood():
    model = cox("cause ~ young", risk=pmr.AdditiveExcess("dose", modifiers="I(age / 10 - 6)"))
    at = np.array([0.1, 0.2, -0.3])
    assert model.score(at) == pytest.approx(differences(model.loglike, at), 1e-6)
    assert model.hessian(at) == pytest.approx(differences(model.score, at), 1e-6)
    assert model.score_obs(at).sum(axis=0) == pytest.approx(model.score(at))
    assert model.score_obs(at).shape == (len(MEN), 3) and len(model.loglikeobs(at)) == len(MEN)


@pytest.mark.parametrize("seed", range(4))
def test_sums_over_risk_sets_lose_no_digits(seed):
    rng = np.random.default_rng(seed)
    size = [1, 16, 37, 300][seed]
    first, last = np.sort(rng.integers(size + 1, size=(2, 80)), axis=0)
    member = (first[:, None] <= np.arange(size)) & (np.arange(size) < last[:, None])
    sets, of_rows, of_sets = RiskSets(first, last, size), *map(np.exp, (
        rng.normal(0, 40, 80), rng.normal(0, 40, size)
    ))  # fmt: skip
    assert sets.over_sets(of_rows) == pytest.approx(of_rows @ member, rel=1e-13, abs=0)
    assert sets.over_rows(of_sets) == pytest.approx(member @ of_sets, rel=1e-13, abs=0)


def test_several_rows_a_worker_are_one_worker():
    middle = (MEN["age_entry"] + MEN["age"]) / 2
    before = MEN.assign(age=middle, year=MEN["born"] + middle, cause=None)
    pieces = pd.concat([MEN.assign(age_entry=middle), before]).sample(frac=1, random_state=0)
    whole, cut = (cox(data=data).fit(cov_type="HC1") for data in (MEN, pieces))
    assert cut.to_frame()[["estimate", "se"]].to_numpy() == pytest.approx(
        whole.to_frame()[["estimate", "se"]].to_numpy()
    )
    fractions = [fit.attributable_fraction({"dose": 0}) for fit in (whole, cut)]
    assert fractions[1].se == pytest.approx(fractions[0].se)
    assert "679 in 1,358 rows" in cut.summary().as_text()
    rounded = cox(data=pieces.assign(year=np.floor(pieces["year"]))).fit(cov_type="HC1")
    assert rounded.bse.tolist() == pytest.approx(whole.bse.tolist())
    with pytest.raises(ValueError, match="different years of birth"):
        cox("cause ~ year", pieces.assign(year=pieces.groupby("id")["year"].transform("max")))


def test_single_precision_and_exposures_that_are_never_known():
    since = {"dose": lambda rows: rows["exposure"] * (rows["age"] - rows["age_first"]) / 30}
    men = NICKEL.assign(exposure=NICKEL["exposure"].mask(NICKEL.index < 9))
    single = men.astype(dict.fromkeys(["age", "exposure", "age_first"], "float32"))
    fits = [cox("cause ~ dose", d, exposures=since, strata=None).fit() for d in (single, men[9:])]
    assert fits[0].dropped == {"missing dose": 9}
    assert fits[0].params["dose"] == pytest.approx(fits[1].params["dose"], 1e-3)


def test_a_fit_in_blocks_is_the_same(monkeypatch):
    def figures():
        model = cox("cause ~ young", risk=pmr.AdditiveExcess("dose"))
        result, robust = model.fit(), model.fit(cov_type="HC0")
        test = result.compare_lr_test(cox("cause ~ young").fit()).statistic
        table = result.to_frame()[["estimate", "se", "lower", "upper"]].to_numpy().ravel()
        return result, [*table, *robust.bse, *result.fittedvalues, result.llr, test]

    expected = figures()[1]
    monkeypatch.setattr(risk_sets, "HELD", 100)
    monkeypatch.setattr(risk_sets, "_SAMPLED", 3000)
    monkeypatch.setattr(episodes, "MEMBERS", 100)
    monkeypatch.setattr(RiskSets, "blocks", lambda sets, size: np.array([0, 9, 30, sets.size]))
    result, found = figures()
    assert result._fit.problem.blocks and found == pytest.approx(expected, 1e-7)


def test_the_nickel_cohort_as_it_is():
    result = pmr.CohortCox.from_formula("cause ~ exposure", NICKEL, case="lung", ties="exact").fit()
    expected = [R_COHORT["cox"]["estimate"], R_COHORT["cox"]["se"]]
    assert [*result.params, *result.bse] == pytest.approx(expected)
    assert (result.n_cases, result.nobs, result.n_strata, result.dropped) == (137, 137, None, {})
    marked = NICKEL.assign(lung=NICKEL["cause"] == "lung")
    same = pmr.CohortCox.from_formula("lung ~ exposure", marked, ties="exact").fit()
    assert same.params.equals(result.params)


def test_nested_models_are_compared_though_cut_differently():
    plain, changing = cox("cause ~ young").fit(), cox(FORMULAS["changing"]).fit()
    test = changing.compare_lr_test(plain)
    assert (test.statistic, test.df) == (pytest.approx(2 * (changing.llf - plain.llf)), 2)
    with pytest.raises(ValueError, match="not a special case"):
        changing.compare_lr_test(cox("cause ~ exposure").fit())
    with pytest.raises(ValueError, match="ties"):
        changing.compare_lr_test(cox("cause ~ young", ties="breslow").fit())
    for terms in ("dose", "young:age"):
        with pytest.raises(UnavailableError, match="changes with age"):
            plain.score_test(terms)
    assert changing.score_test("young:age").df == 1


def test_levels_without_cases_have_one_limit():
    first_living = MEN.index[MEN["cause"] != "lung"]
    job = pd.Series("a", MEN.index).mask(MEN.index.isin(first_living[:20]), "b")
    data = MEN.assign(job=job.mask(MEN.index.isin(first_living[20:50]), "c"))
    with pytest.warns(PerfectSeparationWarning):
        result = cox("cause ~ job + dose", data).fit()
    assert result.status.tolist() == ["-inf", "-inf", "estimated"]
    without = cox("cause ~ dose", data.query("job == 'a'")).fit()
    assert result.params["dose"] == pytest.approx(without.params["dose"], 1e-6)
    limits = result.conf_int(method="auto")
    assert (limits[0][:2] == -np.inf).all() and np.isfinite(limits[1]).all()


def test_knots_cover_doses_that_are_lower_than_any_at_exit():
    exposed = MEN.query("exposure > 0")
    total = {"dose": lambda rows: rows["age"] * rows["exposure"] / 100}
    spline = cox("cause ~ bs(dose, df=2, degree=2)", exposed, exposures=total, strata=None).fit()
    square = cox("cause ~ dose + I(dose**2)", exposed, exposures=total, strata=None).fit()
    assert spline.llf == pytest.approx(square.llf)


def test_the_bootstrap_resamples_workers():
    result = cox().fit(cov_type="HC0")
    draws = result.bootstrap(150, rng=1, progress=False)
    assert draws.bse.tolist() == pytest.approx(result.bse.tolist(), 0.2)


def test_attribution_and_saving():
    result = cox("cause ~ young", risk=pmr.AdditiveExcess("dose")).fit()
    risks = 1 + result.params["err[dose]"] * DOSES["dose"](MEN)
    assert result.relative_risk()["estimate"].tolist() == pytest.approx(risks.tolist())
    fraction = result.attributable_fraction().estimate
    assert fraction == pytest.approx(1 - (1 / risks[MEN["cause"] == "lung"]).mean())
    contrast = result.contrast({"dose": 5}, rates=RATES, birth_year=1900, start_age=25)
    share = contrast.probability_of_causation(60).assigned_share
    assert share == pytest.approx(1 - 1 / (1 + 5 * result.params["err[dose]"]))
    for remove in (False, True):
        result.save(file := io.BytesIO(), remove_data=remove)
        opened = pmr.load(io.BytesIO(file.getvalue()))
        assert opened.summary().as_text() == result.summary().as_text()
        assert isinstance(opened.model, pmr.CohortCox)
        assert (b"age_first" in file.getvalue()) != remove
        if not remove:
            assert opened.model.fit().params.tolist() == pytest.approx(result.params.tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ties": "efrom"}, "Did you mean 'efron'"),
        ({"case": None}, "Name the cause"),
        ({"case": "lungs"}, "Did you mean 'lung'"),
        ({"formula": "I(cause == 'lung') ~ dose", "case": None}, "stay in the risk sets"),
        ({"formula": "cause ~ dose + age"}, "'age' is constant within every risk set"),
        ({"formula": "cause ~ I(dose - dose.mean())"}, "depends on which other rows"),
        ({"strata": {"year": 10}}, "changes during follow-up"),
        ({"year": "Year"}, "Did you mean 'year'"),
        ({"exposures": {"dose": lambda rows: rows.age.where(rows.year < 1970)}}, "not earlier"),
        ({"exposures": {"dose": lambda rows: rows["dust"]}}, "asked for 'dust'"),
        ({"entry": "hired"}, "no column 'hired'"),
        ({"data": MEN.assign(age_entry=60)}, "Exit is before entry"),
        ({"strata": "id"}, "Nobody else is at risk"),
        ({"exposures": {"dose": HISTORY}}, "functions of the rows"),
        ({"exposures": {"dose": lambda rows: rows["age"].rank()}}, "from that row"),
        ({"exposures": {"dose": lambda r: r.age.where(r.age >= MEN.age[r.index])}}, "at age"),
        ({"exposures": {"dose": lambda rows: rows.dust}}, "asked for 'dust'"),
        ({"exposures": {"dose": lambda r: r.age.groupby(r.id).transform("max")}}, "from that row"),
        ({"exposures": {"dose": lambda rows: pd.Series(rows.age.values)}}, "On a few rows it"),
        ({"exposures": {"v": lambda rows: rows.dose} | DOSES, "data": MEN.assign(dose=1)}, "first"),
        ({"exposures": {"dose": lambda rows: rows.year > 1950}, "data": UNDATED}, "the living too"),
        ({"formula": "cause ~ dose + year", "data": UNDATED}, "the living too"),
    ],
)  # fmt: skip
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        cox(**options)


def test_doubtful_input():
    with pytest.raises(ValueError, match="same at every age"):
        cox(exposures={"dose": lambda rows: rows["exposure"]})
    with pytest.raises(ValueError, match="'exit' comes from the time at exit"):
        cox("cause ~ dose + dose:exit")
    with pytest.raises(ValueError, match=r"'age_entry' is negative.* in 1 row \(0\)"):
        cox(data=MEN.assign(age_entry=MEN["age_entry"].mask(MEN.index == 0, -9)))
    with pytest.raises(ValueError, match="taken as constant"):
        cox("cause ~ exposure", exposures={"Exposure": DOSES["dose"]})
    with pytest.warns(ValueWarning, match=r"1 row \(1\) die at the age at which they enter"):
        model = cox(data=MEN.assign(age_entry=MEN["age_entry"].mask(MEN.index < 2, MEN["age"])))
    assert model.fit().dropped == {"with no follow-up": 2}


def test_an_exposure_may_read_the_column_that_it_replaces():
    def window(rows):
        return rows["exposure"].where((rows["age"] - rows["age_first"]).between(25, 45), 0)

    sets = pmr.cohort.risk_sets(NICKEL, case="lung", controls=None, exposures={"v": window})
    expected = Model.from_formula("case ~ v", sets, strata="set").fit().params["v"]
    found = cox(
        "cause ~ exposure", NICKEL, exposures={"exposure": window}, strata=None, ties="exact"
    )
    assert found.fit().params["exposure"] == pytest.approx(expected, 1e-8)
    with pytest.raises(ValueError, match="another name"):
        found.fit().case_bounds({"exposure": 0}, rates=RATES, start_age=20)
    table = pmr.sensitivity(
        "cause ~ exposure", NICKEL, case="lung", control="other", rates=RATES, entry="age_entry",
        exposures={"exposure": window}, drop=["poisson", "nested_case", "nested_control"],
    )  # fmt: skip
    assert table.fits["cox"].params["exposure"] == pytest.approx(expected, 1e-8)


@pytest.mark.parametrize(
    ("formula", "columns", "options", "message"),
    [
        ("exposure:C(v)", {"v": NICKEL["age"] > 60}, {}, "'v' comes from the age at exit"),
        ("v", {"v": NICKEL["year"] - 1950}, {}, "'v' comes from the time at exit"),
        ("v", {"v": NICKEL["year"], "year": np.nan}, {}, "'v' comes from the time at exit"),
        ("v", {"v": NICKEL["age"] - NICKEL["age_entry"]}, {}, "'v' comes from the time at exit"),
        ("v", {"v": NICKEL["age"] - NICKEL["age_first"]}, {}, "at exit and 'age_first'"),
        ("v", {"v": np.log(NICKEL["age"])}, {}, "'v' comes from the age at exit"),
        ("v", {"v": np.log(NICKEL.eval("age - age_first"))}, {}, "at exit and 'age_first'"),
        ("v", {"v": NICKEL.eval("age - age_first > 40")}, {}, "at exit and 'age_first'"),
        ("year", {"age": NICKEL["age"] * 365}, {"entry": None}, "not an age in years"),
        (
            "year",
            {"t": NICKEL["age"] * 365},
            {"entry": None, "age": "t"},
            "not in years.*year=None",
        ),
        ("1", {}, {"strata": NICKEL["year"] // 10}, "'year' comes from the year at exit"),
    ],
)
def test_columns_known_only_with_hindsight(formula, columns, options, message):
    options = {"exposures": None, "strata": None} | options
    with pytest.raises(ValueError, match=message):
        cox(f"cause ~ exposure + {formula}", NICKEL.assign(**columns), **options)


def test_a_column_known_mainly_for_the_cases_is_pointed_out():
    data = NICKEL.assign(v=NICKEL["age_first"].where(NICKEL["cause"] != "other"))
    with pytest.warns(SpecificationWarning, match="0% of the cases"):
        cox("cause ~ exposure + v", data, exposures=None, strata=None)


@pytest.mark.parametrize(("shift", "kind"), [(0, float), (-3, float), (0, "float32")])
def test_a_dose_that_a_history_measured_at_exit_is_followed_over_age(shift, kind):
    data = MEN.assign(dose=(DOSES["dose"](MEN) / 10 + shift).astype(kind))
    found, expected = cox(data=data, exposures=None).fit(), cox().fit()
    assert found.params["dose"] == pytest.approx(10 * expected.params["dose"])


@pytest.mark.parametrize("seed", range(4))
def test_what_is_known_at_entry_is_no_hindsight_where_nearly_all_leave_together(seed):
    rng = np.random.default_rng(seed)
    born, died = rng.uniform(1920, 1960, 1000), np.arange(1000) < 10
    end = np.where(died, rng.uniform(1985, 2000, 1000), 2000)
    data = pd.DataFrame({"age_entry": 1980 - born, "age": end - born, "year": end, "y": died})
    data = data.assign(early=born < 1945, z=rng.normal(size=1000))
    assert pmr.CohortCox.from_formula("y ~ z", data, strata="early").fit().n_cases == 10


def test_bands_of_age_in_rows_split_at_them_are_no_hindsight():
    young = NICKEL.query("age_entry < 60").assign(old=0)
    young = young.assign(
        cause=young["cause"].where(young["age"] <= 60), age=young["age"].clip(0, 60)
    )
    old = NICKEL.query("age > 60").assign(old=1, age_entry=lambda d: d["age_entry"].clip(60))
    split = cox("cause ~ exposure:C(old)", pd.concat([young, old]), exposures=None, strata=None)
    whole = cox("cause ~ exposure:I(age > 60)", NICKEL, exposures=None, strata=None)
    assert split.fit().llf == pytest.approx(whole.fit().llf, 1e-10)


def test_a_derived_exposure_follows_the_reference():
    result = cox("cause ~ dose + squared", exposures=DOSES | {"squared": lambda r: r.dose**2}).fit()
    expected = cox("cause ~ dose + I(dose**2)").fit().attributable_fraction({"dose": 0}).estimate
    assert result.attributable_fraction({"dose": 0}).estimate == pytest.approx(expected)
    assert result.attributable_fraction({"dose": 0, "squared": 0}).estimate == pytest.approx(
        expected
    )


def test_what_a_cox_fit_cannot_give():
    result = cox().fit()
    for refused in (
        result.test_healthy_worker,
        result.get_margeff,
        lambda: result.pearson_chi2,
        lambda: result.predict(MEN.assign(dose=1), which="mean"),
        lambda: result.summary(style="sas"),
        lambda: result.model.fit(firth=True),
        lambda: pmr.CohortCox(result.endog, result.exog),
    ):
        with pytest.raises(UnavailableError):
            refused()
