import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod.families import Binomial

import pmrlogit as pmr
from pmrlogit.exceptions import SpecificationWarning

from ..helpers import EXCESS, RATES, nickel_by_year, nickel_deaths, reference, table

DEATHS, CAUSES = nickel_deaths(), {"case": "lung", "control": "other", "rates": RATES}
RISKS = ["estimate", "lower", "upper"]


def glm(terms, rows=DEATHS):
    return smf.glm(f"y ~ age + {terms}", rows, family=Binomial(), offset=rows["ln_rr"]).fit(
        tol=1e-12
    )


def test_deaths_alone_against_statsmodels():
    found = pmr.exposure_response("cause ~ age", DEATHS, "exposure", **CAUSES)
    exposed = DEATHS.query("exposure > 0")
    quartiles = np.quantile(exposed.query("y == 1")["exposure"], [0.25, 0.5, 0.75])
    deaths = DEATHS.assign(band=np.digitize(DEATHS["exposure"], [1e-9, *quartiles]))
    bands, categories = deaths.groupby("band"), found.categories
    assert list(categories.index) == ["0", "(0, 2)", "[2, 4)", "[4, 6.25)", "6.25+"]
    assert categories["cases"].tolist() == bands["y"].sum().tolist()
    assert (categories["cases"] + categories["controls"]).tolist() == bands.size().tolist()
    assert categories["dose"].tolist() == pytest.approx(bands["exposure"].mean().tolist())
    fit = glm("C(band)", deaths)
    expected = np.exp(pd.concat([fit.params, fit.conf_int()], axis=1).filter(like="band", axis=0))
    assert categories[RISKS][1:].to_numpy() == pytest.approx(expected.to_numpy(), 1e-6)
    for test, rows in ((found.trend, DEATHS), (found.trend_exposed, exposed)):
        statistic = 2 * (glm("exposure", rows).llf - glm("1", rows).llf)
        assert test.tolist() == pytest.approx([statistic, 1, stats.chi2.sf(statistic, 1)])
    assert found.shapes.loc["power", "aic"] == pytest.approx(glm("np.log1p(exposure)").aic)
    # A natural spline with the same knots, in another basis.
    spline = glm("cr(exposure, knots=[4], lower_bound=1, upper_bound=10.3, constraints='center')")
    curvature = found.curvature.loc["spline", "statistic"]
    assert curvature == pytest.approx(2 * (spline.llf - glm("exposure").llf))
    assert found.shapes["df"].tolist() == [3, 3, 4, 3, 4]
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_the_linear_shape_is_the_additive_excess():
    data = DEATHS.rename(columns={"exposure": "Ni <b>"})
    found = pmr.exposure_response("cause ~ 1", data, "Ni <b>", **CAUSES)
    assert found.fits["linear"].params.iloc[1] == pytest.approx(EXCESS)
    assert "Ni &lt;b&gt;" in found._repr_html_()


def test_cox_with_a_changing_dose_against_r():
    (men, history), expected = nickel_by_year(), reference("cox")["response"]
    found = pmr.exposure_response(
        "cause ~ young", men, "dose", model=pmr.CohortCox, case="lung", strata="early",
        exposures={"dose": lambda rows: history.cumulative(rows, lag=5)},
        breaks=[0, 1e-9, 3, 8], knots=[1, 3, 9],
    )  # fmt: skip
    assert found.categories["cases"].tolist() == expected["cases"]
    assert found.categories["dose"].tolist() == pytest.approx(expected["dose"])
    assert found.categories[RISKS][1:].to_numpy() == pytest.approx(np.array(expected["categories"]))
    tests = [found.trend.statistic, found.trend_exposed.statistic]
    tests += found.shapes.loc[["power", "spline"], "statistic"].tolist()
    assert tests == pytest.approx([expected[k] for k in ("trend", "exposed", "power", "spline")])


def test_poisson_categories_are_ratios_of_rates():
    cells = pd.DataFrame(
        {"z": [0, 1, 2, 4, 8], "d": [10, 6, 9, 20, 30], "t": [100, 30, 10, 50, 40]}
    )
    found = pmr.exposure_response(
        "d ~ 1", cells, "z", breaks=[0, 1, 4], model=pmr.CohortPoisson, person_years="t"
    )
    table = found.categories
    assert table["estimate"].tolist() == pytest.approx([1, 3.75, 50 / 9])
    assert table["dose"].tolist() == pytest.approx([0, 1.25, 52 / 9])
    assert table["person_years"].tolist() == [100, 40, 90] and table["controls"].isna().all()
    assert table["upper"].iloc[1] == pytest.approx(
        3.75 * np.exp(1.959964 * np.sqrt(1 / 10 + 1 / 15))
    )


def test_matched_sets_that_are_tabulated_count_as_written_out():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(
        {"set": np.arange(120) // 2, "y": [1, 0] * 60, "z": rng.integers(9, size=120)}
    )
    pairs["n"] = rng.integers(1, 4, 60).repeat(2)
    copies = pairs.loc[pairs.index.repeat(pairs["n"])]
    copies = copies.assign(copy=copies.groupby(level=0).cumcount()).reset_index(drop=True)
    weighted = pmr.exposure_response("y ~ 1", pairs, "z", strata="set", set_weights="n")
    written = pmr.exposure_response("y ~ 1", copies, "z", strata=["set", "copy"])
    pd.testing.assert_frame_equal(weighted.categories, written.categories)
    pd.testing.assert_series_equal(weighted.trend_exposed, written.trend_exposed)


def test_empty_categories_and_failed_shapes_are_reported_and_the_rest_stands():
    data = table((0, 10, 40), (1, 30, 40))
    with pytest.warns(SpecificationWarning) as caught:
        found = pmr.exposure_response("cases + controls ~ 1", data, "z", breaks=[0, 0.5, 2])
    assert [str(warning.message)[:22] for warning in caught] == [
        "Empty categories: '2+'", "The linear-quadratic s", "The spline shape faile"
    ]  # fmt: skip
    assert found.categories["estimate"].tolist() == pytest.approx([1, 3, np.nan], nan_ok=True)
    assert list(found.fits) == ["log-linear", "linear", "power"]
    assert found.curvature["pvalue"].isna().all() and np.isnan(found.trend_exposed["pvalue"])
    assert "failed" in repr(found)


def test_a_category_without_cases_has_an_upper_limit():
    cells = pd.DataFrame({"z": [0, 1, 2, 3, 5], "d": [5, 0, 7, 9, 12], "t": [100, 50, 90, 80, 70]})
    with pytest.warns(SpecificationWarning, match="relative risk of 0"):
        found = pmr.exposure_response(
            "d ~ 1", cells, "z", breaks=[0, 1, 2], model=pmr.CohortPoisson, person_years="t"
        )
    upper = 2 * np.expm1(stats.chi2.isf(0.05, 1) / 10)
    assert found.categories[RISKS].iloc[1].tolist() == pytest.approx([0, 0, upper])


def test_single_precision_doses_on_an_edge_are_above_it():
    data = DEATHS.assign(z=(DEATHS["exposure"] / 10).astype("float32"))
    found = pmr.exposure_response("y ~ 1", data, "z", breaks=[0, 0.1, 0.35, 0.7])
    expected = DEATHS.groupby(np.digitize(DEATHS["exposure"], [1, 3.5, 7]))["y"].sum()
    assert found.categories["cases"].tolist() == expected.tolist()


def test_a_shapes_status_is_that_of_the_dose():
    data = DEATHS.assign(few=(DEATHS["y"] == 0) & (DEATHS["id"] % 20 == 0))
    with pytest.warns(UserWarning, match="Separation: 'few"):
        found = pmr.exposure_response("y ~ few", data, "exposure")
    assert set(found.shapes["status"]) == {"estimated"}


def test_tied_doses_make_fewer_categories():
    data = table((0, 100, 900), (1, 60, 300), (2, 8, 30), (3, 6, 15), (5, 4, 8))
    found = pmr.exposure_response("cases + controls ~ 1", data, "z")
    assert list(found.categories.index) == ["0", ">0"] and "tied" in found.notes[0]
    found = pmr.exposure_response(
        "cases + controls ~ 1", table(*[(z, 9 + z, 40) for z in range(1, 9)]), "z"
    )
    assert len(found.categories) == 4 and "Nobody is unexposed" in found.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "cause ~ age * exposure"}, "only the adjustment"),
        ({"formula": "cause ~ 0"}, "no intercept"),
        ({"dose": "exposur"}, "Did you mean 'exposure'"),
        ({"dose": "cause", "formula": "y ~ 1"}, "categories or text"),
        ({"data": DEATHS.assign(exposure=DEATHS["exposure"] - 1)}, "do not centre"),
        ({"breaks": [1, 4]}, "start them at 0"),
        ({"breaks": [0, 4, 2]}, "must increase"),
        ({"risk": pmr.AdditiveExcess("exposure")}, "each shape adds"),
        ({"model": "cox"}, "pmr.CohortCox"),
        ({"stratum": "id"}, "Did you mean 'strata'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        pmr.exposure_response(
            **{"formula": "cause ~ 1", "data": DEATHS, "dose": "exposure"} | CAUSES | options
        )


def test_the_shapes_are_ours_whatever_the_users_names():
    """RCS is respirable crystalline silica, and many people have a spline function of their own."""
    powered = glm("np.log1p(exposure)").llf
    cubed = [np.maximum(DEATHS["exposure"] - knot, 0) ** 3 for knot in (1, 4, 10)]
    curved = DEATHS.assign(curved=cubed[0] - 1.5 * cubed[1] + 0.5 * cubed[2])
    expected = pytest.approx([powered, glm("exposure + curved", curved).llf])
    options = CAUSES | {"knots": [1, 4, 10]}
    for name in ("rcs", "np", "I"):
        deaths = DEATHS.rename(columns={"exposure": name})
        found = pmr.exposure_response("cause ~ age", deaths, name, **options)
        assert found.shapes["llf"][["power", "spline"]].tolist() == expected
        assert set(found.shapes["status"]) == {"estimated"}
        again = pickle.loads(pickle.dumps(found.fits["spline"]))
        assert again.predict(deaths).tolist() == pytest.approx(again.fittedvalues.tolist())

    def rcs(values, knots):
        return np.sqrt(values)

    found = pmr.exposure_response("cause ~ age", DEATHS, "exposure", **options)
    assert found.shapes["llf"][["power", "spline"]].tolist() == expected
    with pytest.raises(ValueError, match="rcs is both a function and a column"):
        pmr.ProportionateMortalityLogit.from_formula(
            "cause ~ rcs(rcs, [1, 4, 10])", DEATHS.assign(rcs=DEATHS["exposure"]), **CAUSES
        )
