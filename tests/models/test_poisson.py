"""CohortPoisson against R and Stata."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pmrlogit as pmr
from pmrlogit.exceptions import (
    PerfectSeparationWarning,
    UnavailableError,
)

from ..helpers import R_COHORT, RATES, differences, reference, shared, to_digits

Poisson, R = pmr.CohortPoisson, reference("cox")["poisson"]
MEN = pmr.datasets.load_nickel().assign(
    lung=lambda men: men["cause"] == "lung",
    years=lambda men: men["age"] - men["age_entry"],
    early=lambda men: 1 * (men["birth_year"] < 1890),
    hired=lambda men: np.minimum(men["age_first"] // 10, 3),
)
CELLS = pd.DataFrame({"d": [10, 30, 8, 40], "t": [1e3, 1e3, 400, 500], "z": [0, 1, 0, 1]})
CELLS["s"] = list("aabb")

_MONTANA, _LSS = "respdeath ~ C(agegr) + C(period)", "nonleuk ~ city + sex + logage + sex:logage"
PUBLISHED = {
    "montana_loglinear": (f"{_MONTANA} + C(arsenic)", None),
    "montana_loglinear_with_hire": (f"{_MONTANA} + C(starting) + C(arsenic)", None),
    "montana_linear_err": (_MONTANA, "score"),
    "lss_nonleuk_linear": ("nonleuk ~ 1", "gy"),
    "lss_nonleuk_linear_quadratic": ("nonleuk ~ 1", "gy + gy2"),
    "lss_leuk_linear": ("leuk ~ 1", "gy"),
    "lss_leuk_linear_quadratic": ("leuk ~ 1", "gy + gy2"),
    "lss_nonleuk_linear_parametric": (_LSS, "gy"),
    "lss_nonleuk_linear_quadratic_parametric": (_LSS, "gy + gy2"),
    "doctors_loglinear": ("deaths ~ smokes + agecat", None),
}


def published(name):
    formula, dose = PUBLISHED[name]
    expected = json.loads(shared("published2/reference.json").read_text())[name]
    data = pd.read_csv(shared(f"published2/{expected['data']}"))
    if "arsenic" in data:
        data["score"] = data["arsenic"].map({1: 0, 2: 3, 3: 10, 4: 20})
    if "dose" in data:
        data = data.assign(gy=data["dose"] / 100, gy2=(data["dose"] / 100) ** 2)
        data["logage"] = np.log((data["ageatb"] + data["time"] - 45) / 50)
    time = next(name for name in ("personyrs", "pyr", "pyears") if name in data)
    options = {"risk": dose and pmr.AdditiveExcess(dose), "person_years": time}
    strata = "index" if "strata_with_deaths" in expected else None
    return Poisson.from_formula(formula, data, strata=strata, **options), expected


def as_in_r(figures):
    """Rename 'C(agegr)[T.2]' as 'agegr2', and 'err[gy]' as 'gy'."""
    names = figures.index.str.replace(r"^err\[|^C\(|\)?\[T\.|\]$", "", regex=True)
    return figures.set_axis(names).rename({"Intercept": "(Intercept)"})


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_cohorts(name):
    model, expected = published(name)
    result = model.fit()
    assert as_in_r(result.params).to_dict() == pytest.approx(expected["estimate"], 1e-6)
    errors = expected.get("se") or expected["se_observed"]
    assert as_in_r(result.bse).to_dict() == pytest.approx(errors, 1e-6)
    profiled = result.params.index[as_in_r(result.params).index.isin(expected["profile95"])]
    limits = as_in_r(result.conf_int(cols=list(profiled), method="profile"))
    for term, ends in expected["profile95"].items():
        assert limits.loc[term].tolist() == pytest.approx(ends, rel=1e-6, abs=1e-8)
    assert [result.llf, result.deviance] == pytest.approx(
        [expected["loglik"], expected["deviance"]]
    )
    assert (result.nobs, result.n_cases) == (expected["cells"], expected["deaths"])
    assert result.n_strata == expected.get("strata_with_deaths")
    if "df" in expected:
        assert result.df_resid == expected["df"]
        assert result.pearson_chi2 == pytest.approx(expected["pearson"])
    else:
        errors = as_in_r(model.fit(information="expected").bse).to_dict()
        assert errors == pytest.approx(expected["se_expected"], 1e-6)
        none = model.fit(fixed={term: 0 for term in result.params.index if "err" in term})
        statistic = result.compare_lr_test(none).statistic
        assert statistic == pytest.approx(expected["lr_against_no_excess"])


def test_the_doctors_as_stata_prints_them():
    result = published("doctors_loglinear")[0].fit()
    stata = json.loads(shared("published2/printed.json").read_text())["doctors_stata"]
    for term, figures in stata["terms"].items():
        name = term.replace("agecat ", "agecat[T.") + "]" * (" " in term)
        # Stata stops short of the maximum in its twelfth digit.
        assert result.params[name] == pytest.approx(float(figures["estimate"]), 1e-9)
        assert result.bse[name] == pytest.approx(float(figures["se"]), 1e-8)
    printed = [stata[key][:12] for key in ("loglik", "loglik_intercept_only", "lr_chi2")]
    assert [result.llf, result.llnull, result.llr] == pytest.approx(list(map(float, printed)), 1e-9)
    assert result.df_model == stata["lr_df"]
    assert pmr.compare(result, {"smokes": {"estimate": ".3545356"}, "deviance": "12.132"}).agrees


@pytest.mark.parametrize(
    ("terms", "strata"), [(" + C(hired)", None), ("", "hired")], ids=["terms", "strata"]
)
def test_strata_give_the_figures_of_a_term_for_each(terms, strata):
    model = Poisson.from_formula(
        f"lung ~ exposure + early{terms}", MEN, person_years="years", strata=strata
    )
    result, names = model.fit(), ["exposure", "early"]
    assert result.params[names].tolist() == pytest.approx(R["params"], 1e-8)
    assert result.bse[names].tolist() == pytest.approx(R["bse"], 1e-7)
    figures = [result.llf, result.aic, result.bic, result.deviance, result.pearson_chi2]
    assert figures == pytest.approx([R[k] for k in ("loglik", "aic", "bic", "deviance", "pearson")])
    assert result.df_resid == R["df"]
    for fitted in (result.fittedvalues, result.predict()):
        assert fitted[:12].tolist() == pytest.approx(R["fitted"])
    assert result.get_influence().hat_matrix_diag[:12].tolist() == pytest.approx(R["hat"], 1e-6)
    for kind, errors in R["robust"].items():
        assert model.fit(cov_type=kind).bse[names].tolist() == pytest.approx(errors, 1e-6)
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": (MEN.index + 1) % 50})
    assert clustered.bse[names].tolist() == pytest.approx(R["cluster"], 1e-6)


def test_expected_deaths_from_a_table_of_person_years():
    cells = pmr.cohort.person_years(MEN, RATES, by="exposure")
    result = Poisson.from_formula("observed_lung ~ exposure", cells, expected="expected_lung").fit()
    expected = [R_COHORT["poisson"]["estimate"], R_COHORT["poisson"]["se"]]
    assert [result.params["exposure"], result.bse["exposure"]] == pytest.approx(expected)
    assert "exp(Intercept) is the SMR" in result.summary().as_text()


def test_two_rates_by_algebra():
    result = Poisson.from_formula("d ~ z", CELLS[:2], person_years="t").fit()
    assert result.params.tolist() == pytest.approx(np.log([0.01, 3]))
    assert result.llf == pytest.approx(stats.poisson.logpmf([10, 30], [10, 30]).sum())
    new = result.get_prediction({"z": [1], "t": [50]})
    assert [*new.predicted, *new.se] == pytest.approx([1.5, 1.5 / np.sqrt(30)])
    assert result.predict({"z": 1}, which="rate").item() == pytest.approx(0.03)
    # The fraction is 1 - 2 * 10 / 40, and so twice a binomial share from 1.
    fraction = result.attributable_fraction({"z": 0})
    assert [fraction.estimate, fraction.se] == pytest.approx([0.5, 2 * np.sqrt(3 / 16 / 40)])
    draws = result.bootstrap(200, rng=0, progress=False)
    assert draws.bse.tolist() == pytest.approx(result.bse.tolist(), 0.25)
    with pytest.raises(ValueError, match="which='rate'"):
        result.predict({"z": 1})


def test_vast_counts_converge():
    vast = CELLS.assign(d=CELLS["d"] * 10**8)
    for strata in (None, "s"):
        big, small = (
            Poisson.from_formula("d ~ z", data, person_years="t", strata=strata).fit()
            for data in (vast, CELLS)
        )
        assert big.converged and big.params["z"] == pytest.approx(small.params["z"], 1e-10)


def test_derivatives_with_strata():
    risk = pmr.AdditiveExcess("exposure", modifiers="I(age_first / 10 - 2)")
    model = Poisson.from_formula(
        "lung ~ early", MEN, person_years="years", strata="hired", risk=risk
    )
    at = np.array([0.1, 0.2, -0.3])
    assert model.score_obs(at) == pytest.approx(differences(model.loglikeobs, at).T, abs=1e-8)
    assert model.hessian(at) == pytest.approx(differences(model.score, at), 1e-6)
    result = model.fit(fixed={model.exog_names[-1]: -0.3})
    for remove in (False, True):
        result.save(file := io.BytesIO(), remove_data=remove)
        assert pmr.load(io.BytesIO(file.getvalue())).summary().as_text() == str(result.summary())


@pytest.mark.parametrize("strata", [None, "s"])
def test_a_level_without_deaths_has_an_upper_limit(strata):
    data = pd.DataFrame({"d": [5, 0, 0], "t": [100, 50, 25], "z": list("abc"), "s": 1})
    with pytest.warns(PerfectSeparationWarning):
        result = Poisson.from_formula("d ~ z", data, person_years="t", strata=strata).fit()
    # The likelihood falls by 5 ln(1 + ratio * time / 100).
    upper = np.expm1(stats.chi2.isf(0.05, 1) / 10) * np.array([2, 4])
    limits = np.exp(result.conf_int(method="auto").to_numpy()[-2:])
    assert limits == pytest.approx(np.column_stack([[0, 0], upper]), 1e-6)


def test_a_death_on_the_edge_of_a_cell_is_counted():
    edge = pd.concat([CELLS[:2], pd.DataFrame({"d": [3, 0], "t": 0, "z": 1})], ignore_index=True)
    result = Poisson.from_formula("d ~ z", edge, person_years="t").fit()
    assert result.params["z"] == pytest.approx(np.log(3.3)) and result.n_cases == 43
    assert result.dropped == {"with no time and no deaths": 1}
    assert result.deviance == to_digits("0.2814")  # 2 (30 ln(30/33) + 3)


def test_a_contrast_does_not_take_the_background_for_a_risk_factor():
    result = Poisson.from_formula("d ~ z + s", CELLS, person_years="t").fit()
    options = {"rates": RATES, "birth_year": 1900, "start_age": 25, "case": "lung"}
    with pytest.raises(ValueError, match="'s' would multiply"):
        result.contrast({"z": 1, "s": "b"}, {"z": 0}, **options)
    share = result.contrast({"z": 1}, {"z": 0}, **options).probability_of_causation(60)
    assert share.assigned_share == pytest.approx(1 - np.exp(-result.params["z"]))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("d ~ z", {"person_years": None}, "either person_years= or expected="),
        ("d ~ z", {"expected": "t"}, "not both"),
        ("d ~ z", {"person_years": "tt"}, "Did you mean 't'"),
        ("d ~ z", {"person_years": [1, -1, 1, 1]}, r"negative in 1 row \(1\)"),
        ("I(d / 4) ~ z", {}, "not a whole number"),
        ("d + z ~ 1", {}, "one count"),
        ("I(0 * d) ~ z", {}, "no deaths"),
        ("d ~ z + offset(np.log(t))", {}, "count twice"),
        ("d ~ z", {"offset": np.log(CELLS["t"] / 1000)}, "count twice"),
        ("d ~ z", {"age": "mean_age"}, "no column 'mean_age'"),
        ("d ~ z + s", {"strata": "s"}, "constant within every stratum"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(ValueError, match=message):
        Poisson.from_formula(formula, CELLS, **{"person_years": "t"} | options)


def test_strata_give_no_rate_for_new_rows():
    result = Poisson.from_formula("d ~ z", CELLS, person_years="t", strata="s").fit()
    with pytest.raises(UnavailableError, match="relative_risk"):
        result.predict(CELLS)
    assert result.predict(CELLS, which="relative_risk")[1] == np.exp(result.params["z"])


def test_the_other_kind_of_time_as_an_offset_is_refused():
    cells = pmr.cohort.person_years(pmr.datasets.load_nickel(), RATES, by="exposure")
    cells, formula = (
        cells.query("person_years > 0"),
        "observed_lung ~ exposure + offset(np.log({}))",
    )
    with pytest.raises(ValueError, match="would count twice"):
        pmr.CohortPoisson.from_formula(
            formula.format("person_years"), cells, expected="expected_lung"
        )
    # A log rate is a proper offset, and gives the fit to expected deaths.
    rate = formula.format("expected_lung / person_years")
    found = pmr.CohortPoisson.from_formula(rate, cells, person_years="person_years").fit()
    plain = pmr.CohortPoisson.from_formula(
        "observed_lung ~ exposure", cells, expected="expected_lung"
    )
    assert found.params.tolist() == pytest.approx(plain.fit().params.tolist())
