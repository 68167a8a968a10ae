"""screen_controls against fits made one by one, and its test against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.discrete.conditional_models import ConditionalLogit

import pmrlogit as pmr
from pmrlogit._analysis.controls.causes import number_causes
from pmrlogit._analysis.controls.exposure import find_exposure
from pmrlogit._analysis.controls.homogeneity import homogeneity
from pmrlogit.exceptions import SpecificationWarning

from ..helpers import Model

CONTROLS = ["heart", "stroke", "injury"]
TABLE = pd.DataFrame(
    {
        "age": [40, 55, 70],
        "year": "1950-1999",
        "lung": [1, 3, 6],
        "heart": [2, 8, 30],
        "stroke": [1, 3, 20],
        "injury": [4, 3, 3],
    }
)
RATES = pmr.RateTable(TABLE, per=1000)


def deaths(size=600):
    rng = np.random.default_rng(3)
    group, z = rng.integers(3, size=size), rng.integers(4, size=size)
    odds = TABLE[["lung", *CONTROLS]].to_numpy()[group] * np.exp(np.outer(z, [0.4, 0, 0.25, 0]))
    cause = np.array(["lung", *CONTROLS])[(odds / rng.exponential(size=odds.shape)).argmax(axis=1)]
    columns = {"age": TABLE["age"].to_numpy()[group] + 5, "year": 1970, "z": z, "cause": cause}
    more = {"plant": rng.choice(["a", "b"], size), "set": rng.integers(60, size=size)}
    return pd.DataFrame(columns | more, rng.permutation(size))


DEATHS = deaths()


def screen(formula="cause ~ z + plant", data=DEATHS, **options):
    options = {"case": "lung", "control": CONTROLS, "rates": RATES} | options
    return pmr.screen_controls(formula, data, **options)


@pytest.mark.parametrize(
    ("formula", "options", "term"),
    [
        ("cause ~ z + plant", {}, "z"),
        ("cause ~ z", {"ln_rr": "free", "subset": DEATHS["set"] > 5}, "z"),
        ("cause ~ z", {"offset": DEATHS["set"].to_numpy() / 100}, "z"),
        ("cause ~ plant", {"risk": pmr.AdditiveExcess("z")}, "err[z]"),
        ("cause ~ z", {"strata": "set", "set_weights": DEATHS["set"] % 3 + 1}, "z"),
        ("cause ~ z", {"strata": "age", "rates": None, "freq_weights": DEATHS["z"] % 2 + 1}, "z"),
    ],
)
def test_each_row_is_the_fit_with_those_controls(formula, options, term):
    found = screen(formula, **options)
    choices = {"all": CONTROLS} | {f"only {cause}": [cause] for cause in CONTROLS}
    choices |= {f"without {c}": [k for k in CONTROLS if k != c] for c in CONTROLS}
    assert list(found.table.index) == list(choices)
    assert found.term == term
    for name in ("all", "only injury", "without heart"):
        given = {"case": "lung", "control": choices[name], "rates": RATES} | options
        own = Model.from_formula(formula, DEATHS, **given).fit()
        expected = [own.n_controls, *own.to_frame().loc[term].iloc[:4]]
        assert found.table.loc[name].iloc[:5].tolist() == pytest.approx(expected, 1e-6)
        assert found.fits[name].fittedvalues.index.equals(own.fittedvalues.index)


def log_linear_statistic(offset="fixed"):
    """A multinomial logit is a Poisson model with a term for each cell."""
    cells = DEATHS.query("cause != 'lung'").groupby(["age", "z", "plant", "cause"]).size()
    cells = cells.unstack(fill_value=0).stack().rename("n").reset_index()
    cells["rate"] = np.log(
        TABLE.set_index(TABLE["age"] + 5)[CONTROLS].stack()[
            zip(cells["age"], cells["cause"], strict=True)
        ]
    ).to_numpy()
    cells = cells.assign(
        cell=cells.groupby(["age", "z", "plant"]).ngroup(), b=cells["plant"] == "b"
    )
    for cause in CONTROLS[1:]:
        cells[cause] = 1 * (cells["cause"] == cause)
    null = "n ~ C(cell) + stroke + injury + I(b * stroke) + I(b * injury)" + " + rate" * (
        offset == "free"
    )
    fits = (
        smf.glm(formula, cells, family=sm.families.Poisson(), offset=cells["rate"]).fit(tol=1e-12)
        for formula in (null, f"{null} + z:stroke + z:injury")
    )
    return next(fits).deviance - next(fits).deviance


@pytest.mark.parametrize("ln_rr", ["fixed", "free"])
def test_the_test_is_that_of_a_multinomial_logit(ln_rr):
    statistic = log_linear_statistic(ln_rr)
    expected = [statistic, 2, stats.chi2.sf(statistic, 2)]
    assert screen(ln_rr=ln_rr).homogeneity.tolist() == pytest.approx(expected, 1e-7)


def test_the_test_is_the_same_however_the_study_is_written():
    counted = (
        DEATHS.groupby(["age", "year", "z", "plant", "cause"]).size().rename("n").reset_index()
    )
    joined = RATES.combine(vessels=["heart", "stroke"])
    for found in (
        screen(data=counted, freq_weights="n"),
        screen("cause ~ plant", risk=pmr.AdditiveExcess("z")),
        screen("cause ~ plant + I(1e6 * z + 1e9)", term="I(1e6 * z + 1e9)"),
        screen(control=CONTROLS[::-1]),
    ):
        assert found.homogeneity["statistic"] == pytest.approx(log_linear_statistic(), 1e-7)
    found = screen(rates=joined, control=["vessels", "injury"]).table
    assert found.loc["only vessels", "se"] == pytest.approx(
        screen().table.loc["without injury", "se"]
    )


def test_every_term_of_the_exposure_is_tested():
    whole = screen("cause ~ plant + C(z)", term="C(z)")
    assert (whole.term, whole.homogeneity["df"]) == ("C(z)[T.1]", 6)
    for found in (
        screen("cause ~ z + plant + I(z**2) + I(z**3)"),
        screen("cause ~ plant + z + I(z**2)", risk=pmr.AdditiveExcess("I(z**3)")),
    ):
        assert found.homogeneity.tolist() == pytest.approx(whole.homogeneity.tolist())
    with pytest.warns(SpecificationWarning, match="'z:age' over and above 'z', 'age'"):
        screen("cause ~ z:age + z + age")
    centred, plain = (screen(f"cause ~ z * {age}").homogeneity for age in ("I(age - 60)", "age"))
    assert centred.tolist() == pytest.approx(plain.tolist())


def test_a_matched_fit_is_tested_within_its_strata():
    controls = DEATHS.query("cause != 'lung'")
    order, statistic = controls["cause"].value_counts().index, 0
    for k in (1, 2):
        some = controls[controls["cause"].isin(order[: k + 1])]
        own = some["cause"] == order[k]
        both = own.groupby(some["set"]).transform("nunique") == 2
        model = ConditionalLogit(1 * own[both], some.loc[both, ["z"]], groups=some["set"][both])
        statistic += 2 * (model.fit(method="newton", disp=False).llf - model.loglike(np.zeros(1)))
    found = screen("cause ~ z", strata="set", rates=None).homogeneity
    assert found.tolist()[:2] == pytest.approx([statistic, 2], 1e-6)


def test_every_refit_keeps_the_scale_of_the_first():
    scaled, plain = screen("cause ~ standardize(z)").table, screen("cause ~ z").table
    assert scaled["estimate"].tolist() == pytest.approx(plain["estimate"] * DEATHS["z"].std(ddof=0))


def test_what_cannot_be_fitted_or_tested_is_said_and_the_rest_stands():
    rare = DEATHS.drop(DEATHS.query("cause == 'injury' and z > 0").index)
    with pytest.warns(Warning) as caught:
        found = screen("cause ~ z", rare.drop(rare.query("cause == 'injury'").index[3:]))
    assert found.table.loc["only injury", "estimate"] == np.inf
    assert (found.table.drop("only injury")["status"] == "estimated").all()
    assert "Fewer than 10 deaths are from 'injury'" in str(caught[0].message)
    cases, controls = (DEATHS[(DEATHS["cause"] == "lung") == k][:100] for k in (True, False))
    pairs = pd.concat([part.assign(set=range(100)) for part in (cases, controls)])
    with pytest.warns(SpecificationWarning, match="could not be tested"):
        assert np.isnan(screen("cause ~ z", pairs, strata="set").homogeneity["pvalue"])
    plain, robust = (screen(cov_type=kind).homogeneity["pvalue"] for kind in ("nonrobust", "HC0"))
    assert robust != plain and np.log(robust) == pytest.approx(np.log(plain), rel=0.3)
    with pytest.raises(ValueError, match="one offset for all"):
        screen("cause ~ z + offset(age / 100)", rates=None)


def test_the_limits_of_the_screen_are_printed():
    text = " ".join(screen().summary().as_text().split())
    assert "cannot see an effect" in text
    assert "Choosing the control causes by these results biases" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "heart"}, "two or more different"),
        ({"control": ["heart", "heart"]}, "two or more different"),
        ({"data": DEATHS.query("cause != 'stroke'")}, "'stroke'"),
        ({"subset": DEATHS["cause"] != "stroke", "rates": None}, "'stroke'"),
        ({"formula": "I(cause == 'lung') ~ z"}, "column of causes"),
        ({"formula": "cause ~ 1"}, "no effect of exposure"),
        ({"control": [["heart", "stroke"], "injury"]}, "rates.combine"),
        ({"term": "Intercept"}, "no effect of exposure"),
        ({"term": "Z"}, "Did you mean 'z'"),
        ({"stratum": "set"}, "Did you mean 'strata'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        screen(**options)


def test_a_users_function_is_tested_only_in_the_exposures_parameters():
    risk = pmr.CustomRisk(
        lambda p, d: (1 + p["b"] * d["z"]) * np.exp(p["c"] * (d["plant"] == "b")),
        start={"b": 0.1, "c": 0.0},
    )
    # The test alone: profiling this function for each choice of causes takes half a minute.
    options = {"case": "lung", "control": CONTROLS, "rates": RATES, "risk": risk}
    fit = Model.from_formula("cause ~ 1", DEATHS, **options).fit()._fit
    found = homogeneity(fit, find_exposure(fit, None), number_causes(fit.design))
    assert [found.statistic, found.df] == pytest.approx([log_linear_statistic(), 2], 1e-6)


def test_an_exposure_that_is_only_in_interactions():
    split = DEATHS.assign(high=DEATHS["z"] > 1)
    with pytest.warns(SpecificationWarning, match="over and above 'plant"):
        nested = screen("cause ~ high:plant", split)
    crossed = screen("cause ~ high * plant", split)
    assert nested.homogeneity.tolist() == pytest.approx(crossed.homogeneity.tolist())
    with pytest.warns(SpecificationWarning, match="name its column as term="):
        screen("cause ~ z:age + z:plant")
    whole = screen("cause ~ z:age + z:plant", term="z").homogeneity
    assert whole.tolist() == pytest.approx(
        screen("cause ~ z + z:age + z:plant").homogeneity.tolist()
    )
    with pytest.raises(ValueError, match="no option 'terms'. Did you mean 'term'"):
        screen(terms="z")
