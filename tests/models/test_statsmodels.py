"""What a subclass of GenericLikelihoodModel inherits must be right, or refuse."""

import inspect

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.imputation import mice
from statsmodels.iolib.summary2 import summary_col, summary_params
from statsmodels.tools.tools import maybe_unwrap_results

import pmrlogit as pmr

from ..helpers import (
    SLOPE,
    SLOPE_SE,
    Model,
    R,
    differences,
    nickel,
    nickel_deaths,
    simulated,
    table,
)

DATA = simulated(0, excess=1)


def glm(formula, data=DATA, **options):
    return smf.glm(formula, data, family=sm.families.Binomial(), **options).fit(tol=1e-14)


@pytest.fixture(scope="module")
def additive():
    return Model.from_formula("y ~ x + job", DATA, offset="off", risk=pmr.AdditiveExcess("z")).fit()


def test_nothing_is_inherited_without_having_been_checked(additive):
    assert isinstance(additive.model, GenericLikelihoodModel)
    assert isinstance(additive, GenericLikelihoodModelResults)

    def inherited(kind):
        owners = {n: next(c for c in kind.__mro__ if n in vars(c)) for n in dir(kind)}
        return {n for n, c in owners.items() if n[0] != "_" and "pmrlogit" not in c.__module__}

    assert inherited(Model) == {"endog_names", "exog_names", "loglike", "nloglike"}
    assert inherited(type(additive)) == {"f_test"}
    assert_allclose(additive.model.nloglike(additive.params), -additive.llf)
    assert_allclose(additive.f_test("x").fvalue, additive.tvalues["x"] ** 2)
    for refusal in (additive.get_nlfun, additive.model.expandparams, additive.model.hessian_factor):
        with pytest.raises(NotImplementedError):
            refusal(additive.params)


def additive_by_algebra():
    """Give every property of the `additive` fit, from Newton's method on its likelihood."""
    y, z, offset = DATA[["y", "z", "off"]].to_numpy().T
    exog = np.column_stack([np.ones(300), DATA.job == "furnace", DATA.job == "yard", DATA.x])
    params = np.array([-1, 0, 0, 0.5, 1])  # The values that DATA was simulated with.
    for _ in range(20):
        ratio = 1 + params[4] * z
        p = expit(exog @ params[:4] + offset + np.log(ratio))
        slopes = np.column_stack([exog, z / ratio])
        scores, information = (y - p)[:, None] * slopes, (slopes.T * p * (1 - p)) @ slopes
        information[4, 4] += (y - p) @ (z / ratio) ** 2
        cov = np.linalg.inv(information)
        params = params + cov @ scores.sum(axis=0)

    heights, llnull = stats.bernoulli.logpmf(y, p), glm("y ~ 1", offset=DATA.off).llf
    llf, bse, pearson = heights.sum(), np.sqrt(np.diag(cov)), (y - p) / np.sqrt(p * (1 - p))
    root = np.sqrt(2 * (llf - glm("y ~ job + x", offset=DATA.off).llf))
    deviates = np.append((params / bse)[:4], root)
    covjac, covjhj = np.linalg.inv(scores.T @ scores), cov @ scores.T @ scores @ cov
    return {
        "aic": -2 * llf + 2 * 5,
        "bic": -2 * llf + np.log(300) * 5,
        "bse": bse,
        "bsejac": np.sqrt(np.diag(covjac)),
        "bsejhj": np.sqrt(np.diag(covjhj)),
        "converged": True,
        "cov_kwds": {"description": "inverse observed information"},
        "cov_type": "nonrobust",
        "covjac": covjac,
        "covjhj": covjhj,
        "deviance": -2 * llf,
        "df_model": 4,
        "df_modelwc": 5,
        "df_resid": 300 - 5,
        "dropped": {},
        "endog": y,
        "exog": exog,
        "fittedvalues": p,
        "hessv": -information,
        "k_constant": 1,
        "llf": llf,
        "llnull": llnull,
        "llr": 2 * (llf - llnull),
        "llr_pvalue": stats.chi2.sf(2 * (llf - llnull), 4),
        "mle_retvals": {"converged": True, "iterations": pytest.approx(10, abs=9)},  # Any few.
        "mle_settings": {"optimizer": "newton"},
        "n_cases": int(y.sum()),
        "n_controls": int(300 - y.sum()),
        "n_strata": None,
        "nobs": 300,
        "normalized_cov_params": cov,
        "params": params,
        "pearson_chi2": pearson @ pearson,
        "prsquared": 1 - llf / llnull,
        "pvalues": 2 * stats.norm.sf(abs(deviates)),
        "resid": y - p,
        "resid_deviance": np.sign(y - p) * np.sqrt(-2 * heights),
        "resid_pearson": pearson,
        "resid_response": y - p,
        "score_obsv": scores,
        "status": ["estimated"] * 5,
        "tvalues": deviates,
        "use_t": False,
    }


def test_every_property_of_the_results_has_its_value(additive):
    expected = additive_by_algebra()
    members = inspect.getmembers(type(additive), lambda member: not callable(member))
    public = {name for name, member in members if name[0] != "_" and hasattr(member, "__get__")}
    assert public == set(expected), "Each property needs a value in additive_by_algebra."
    for name, value in expected.items():
        found = getattr(additive, name)
        if isinstance(value, float | np.ndarray):
            assert np.shape(found) == np.shape(value), name
            assert_allclose(found, value, rtol=1e-7, err_msg=name)
        else:
            assert (list(found) if isinstance(value, list) else found) == value, name


@pytest.mark.parametrize(
    "terms",
    [
        "x * job",
        "0 + job + x",
        "0 + x",
        "C(job, Sum) * C(copies) + bs(x, df=4)",
        "job:center(x) + standardize(w) + cr(z, df=3, constraints='center')",
    ],
)
def test_weighted_fits_agree_with_glm(terms):
    ours = Model.from_formula(f"y ~ {terms}", DATA, offset="off", freq_weights="copies").fit()
    theirs = glm(f"y ~ {terms}", offset=DATA.off, freq_weights=DATA.copies)
    assert list(ours.params.index) == list(theirs.params.index)
    for name in ("params", "bse", "pvalues", "llf", "aic", "deviance", "pearson_chi2", "df_resid"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-5, err_msg=name)
    assert_allclose(ours.bic, -2 * theirs.llf + len(ours.params) * np.log(DATA.copies.sum()))
    assert ours.df_model == len(ours.params) - (terms != "0 + x")
    assert_allclose(ours.fittedvalues, theirs.fittedvalues)
    assert_allclose(ours.resid, DATA.y - theirs.fittedvalues)
    new = DATA.iloc[[5, 3]]
    expected = theirs.get_prediction(new, offset=new.off.to_numpy()).summary_frame()
    assert_allclose(ours.get_prediction(new).summary_frame(), expected, rtol=1e-5)
    ones = "1" if terms != "0 + x" else None
    null = glm("y ~ 1", offset=DATA.off, freq_weights=DATA.copies).llf
    bare = DATA.copies @ np.log(expit((2 * DATA.y - 1) * DATA.off))
    assert_allclose(ours.llnull, null if ones else bare)


def test_tests_of_terms_and_pairs_agree_with_glm():
    ours, theirs = Model.from_formula("y ~ job + x", DATA).fit(), glm("y ~ job + x")
    expected = theirs.wald_test_terms(scalar=True).table.astype(float)
    assert_allclose(ours.wald_test_terms().table, expected, rtol=1e-5)
    pairs = [fit.t_test_pairwise("job").result_frame for fit in (ours, theirs)]
    pd.testing.assert_frame_equal(*pairs, rtol=1e-5)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-5)
    assert_allclose(ours.conf_int(0.1, cols=["x"]), theirs.conf_int(0.1).loc[["x"]], rtol=1e-5)
    scores = theirs.model.score_obs(theirs.params)
    assert_allclose(ours.covjac, np.linalg.inv(scores.T @ scores), rtol=1e-6)
    cov = theirs.cov_params().to_numpy()
    assert_allclose(ours.covjhj, cov @ scores.T @ scores @ cov, rtol=1e-5)
    factor = ours.model.hessian_factor(ours.params)
    assert_allclose((ours.exog.T * factor) @ ours.exog, theirs.model.hessian(theirs.params))


def test_risk_parameters_are_in_tests_predictions_and_not_the_null(additive):
    terms = additive.wald_test_terms().table
    assert_allclose(terms.loc["err[z]", "statistic"], additive.tvalues["err[z]"] ** 2)
    assert_allclose(additive.llnull, glm("y ~ 1", offset=DATA.off).llf)
    exog = patsy.dmatrix("x + job", DATA[:5])

    def chance(params):
        return expit(exog @ params[:4] + DATA.off[:5] + np.log(1 + params[4] * DATA.z[:5]))

    slopes = differences(chance, additive.params).T
    found = additive.get_prediction(DATA[:5])
    assert_allclose(found.predicted, chance(additive.params.to_numpy()))
    assert_allclose(
        found.se**2, np.diag(slopes @ additive.cov_params().to_numpy() @ slopes.T), 1e-6
    )


def test_series_are_paired_by_index_and_columns_by_name():
    exog, shuffled = sm.add_constant(DATA[["x", "w"]]), DATA.sample(frac=1, random_state=0)
    expected = glm("y ~ x + w", offset=DATA.off, freq_weights=DATA.copies)
    extras = {"offset": shuffled.off, "freq_weights": shuffled.copies}
    assert_allclose(Model.from_formula("y ~ x + w", DATA, **extras).fit().params, expected.params)
    result = Model(shuffled.y, exog, **extras).fit()
    assert_allclose(result.params, expected.params)
    assert_allclose(result.predict(exog[["w", "x", "const"]], offset=shuffled.off), expected.mu)
    assert_allclose(result.predict(exog.to_numpy(), offset=DATA.off.to_numpy()), expected.mu)
    assert_allclose(result.model.loglike(result.params[::-1]), result.llf)
    with pytest.raises(ValueError, match="no column 'w'"):
        result.predict(exog[["const", "x"]], offset=0)
    with pytest.raises(ValueError, match="cannot be paired"):
        Model.from_formula("y ~ x", DATA.set_axis(DATA.index % 7), offset=DATA.off)


def test_a_series_beside_bare_arrays_is_taken_in_its_own_order():
    rows = DATA.sample(frac=1, random_state=0)
    arrays = rows.y.to_numpy(), sm.add_constant(rows.x.to_numpy())
    assert_allclose(
        Model(*arrays, offset=rows.off).fit().params, glm("y ~ x", offset=DATA.off).params
    )
    fits = [
        Model(*arrays).fit(cov_type="cluster", cov_kwds={"groups": groups})
        for groups in (rows["set"], rows["set"].to_numpy())
    ]
    assert_allclose(fits[0].bse, fits[1].bse)


def test_arrays_give_arrays():
    result = Model(DATA.y.to_numpy(), sm.add_constant(DATA.x.to_numpy())).fit()
    assert result.model.exog_names == ["const", "x1"]
    for values in (result.params, result.conf_int(), result.predict(), result.cov_params()):
        assert type(values) is np.ndarray
    assert_allclose(result.predict([1, 2.0]), expit(result.params @ [1, 2]))


def test_one_mask_trims_everything():
    data = DATA.astype({"copies": "Int64", "y": "boolean"})
    data.loc[1, "x"], data.loc[2, "copies"], data.loc[3, "y"] = np.nan, pd.NA, pd.NA
    offset, outside = np.where(data.index == 4, np.nan, data.off)[:, None], DATA.w.to_numpy()
    chosen = data.index < 250
    result = Model.from_formula("y ~ x + copies + outside", data, chosen, offset=offset).fit(
        cov_type="cluster", cov_kwds={"groups": data["set"].to_numpy()}
    )
    kept = DATA.assign(outside=outside)[chosen].drop([1, 2, 3, 4])
    model = smf.glm(
        "y ~ x + copies + outside", kept, family=sm.families.Binomial(), offset=kept.off
    )
    expected = model.fit(cov_type="cluster", cov_kwds={"groups": kept["set"]}, tol=1e-14)
    assert_allclose(result.params, expected.params)
    assert_allclose(result.bse, expected.bse, rtol=1e-6)
    with pytest.raises(ValueError, match="'offset' is missing"):
        Model(DATA.y, DATA.x, offset=offset)


@pytest.mark.parametrize("method", ["newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg"])
def test_every_optimiser_reaches_the_maximum_whatever_the_units(method):
    result = nickel("cause ~ I(exposure * 1e5)").fit(method=method, start_params=[0.1, 0.1])
    assert result.converged
    assert_allclose(result.params * [1, 1e5], R["ln_rr_fixed"]["params"], rtol=1e-8)


def test_formulas_see_the_callers_functions_also_in_predictions():
    def halve(values):
        return values / divisor

    divisor = 2
    result = Model.from_formula("y ~ halve(x)", DATA).fit()
    expected = glm("y ~ x")
    assert_allclose(result.params, expected.params * [1, 2])
    assert_allclose(result.predict({"x": [1.0, np.nan]}), [expit(expected.params.sum()), np.nan])


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_the_formula_engine_does_not_matter(engine, monkeypatch):
    if hasattr(getattr(sm, "formula", None), "options"):
        monkeypatch.setattr(sm.formula.options, "formula_engine", engine)
    result = Model.from_formula("y ~ job", DATA, risk=pmr.AdditiveExcess("z")).fit()
    assert list(result.params.index) == ["Intercept", "job[T.furnace]", "job[T.yard]", "err[z]"]
    test = result.t_test("err[z] = 1")
    assert_allclose(test.tvalue, (result.params["err[z]"] - 1) / result.bse["err[z]"])
    with pytest.raises(ValueError, match="'miner'.*not among its levels"):
        result.predict({"job": "miner", "z": 1})


def test_new_rows_find_their_own_offset_or_are_refused():
    deaths = nickel_deaths()
    result, new = nickel().fit(), deaths[:12]
    assert_allclose(result.predict(new), expit(R["first_rows"]["linear"]))
    with pytest.raises(ValueError, match="no column 'year'"):
        result.predict(new[["exposure", "age"]])
    with pytest.raises(ValueError, match="finds its own"):
        result.predict(new, offset=new["ln_rr"])
    design = result.exog[:12]
    with pytest.raises(ValueError, match="offset="):
        result.predict(design, transform=False)
    assert_allclose(result.predict(design, False, offset=new["ln_rr"]), result.predict(new))
    with pytest.raises(ValueError, match="cannot be looked up"):
        Model.from_formula("y ~ exposure", deaths, offset=deaths["ln_rr"]).fit().predict(new)


@pytest.mark.parametrize("term", ["I(x - x.mean())", "pd.qcut(x, 3)", "I(x > np.median(x))"])
def test_terms_that_depend_on_other_rows_are_not_evaluated_again(term):
    result = Model.from_formula(f"y ~ {term}", DATA).fit()
    assert len(result.predict()) == len(DATA)
    with pytest.raises(ValueError, match="depends on which other rows"):
        result.predict(DATA[:5])
    with pytest.raises(ValueError, match="depends on which other rows"):
        result.relative_risk(reference={"x": 0})


def test_held_parameters_use_no_degrees_of_freedom():
    result = Model.from_formula("y ~ x + w", DATA).fit(fixed={"w": 0.3})
    expected = glm("y ~ x", offset=0.3 * DATA.w)
    assert_allclose(result.params, [*expected.params, 0.3])
    assert_allclose(result.bse, [*expected.bse, 0], rtol=1e-6)
    assert_allclose([result.aic, result.df_resid], [expected.aic, expected.df_resid])
    assert list(result.wald_test_terms().table.index) == ["Intercept", "x"]
    test = result.wald_test("x, w")
    assert_allclose([test.statistic, test.df_denom], [expected.tvalues["x"] ** 2, 1], rtol=1e-6)


def test_likelihood_ratios_need_nested_fits_of_the_same_deaths():
    fixed = nickel().fit()
    with pytest.raises(ValueError, match="not a special case"):
        nickel("cause ~ exposure + age", rates=None).fit().compare_lr_test(fixed)
    with pytest.raises(ValueError, match="same deaths"):
        nickel("cause ~ exposure + age", subset=range(600)).fit().compare_lr_test(fixed)
    with pytest.raises(ValueError, match="larger"):
        fixed.compare_lr_test(nickel(ln_rr="free").fit())
    plain, robust = (nickel(ln_rr="free").fit(cov_type=kind) for kind in ("nonrobust", "HC0"))
    scaled = 2 * (plain.llf - fixed.llf) * (plain.bse["ln_rr"] / robust.bse["ln_rr"]) ** 2
    assert robust.compare_lr_test(fixed).pvalue == pytest.approx(stats.chi2.sf(scaled, 1))


def test_relative_risks_evaluate_the_formula_again_at_the_reference():
    result = nickel("cause ~ np.log1p(exposure) * I(age > 60) + year").fit()
    found = result.relative_risk({"exposure": [0, 3, 3], "age": [50, 50, 70]}, {"exposure": 0})
    names = ["np.log1p(exposure)", "np.log1p(exposure):I(age > 60)[T.True]"]
    rows = np.log(4) * np.array([[0, 0], [1, 0], [1, 1]])
    centre = rows @ result.params[names]
    width = 1.959963985 * np.sqrt(
        np.diag(rows @ result.cov_params(column=names).to_numpy() @ rows.T)
    )
    assert_allclose(np.log(found), np.column_stack([centre, centre - width, centre + width]))
    with pytest.raises(ValueError, match="needs reference="):
        result.relative_risk()
    with pytest.raises(ValueError, match="does not use. Did you mean 'exposure'"):
        result.relative_risk(reference={"exposures": 0})


def test_influence_approximates_deletion():
    result = Model.from_formula("y ~ x", DATA).fit()
    changes = result.get_influence().d_params
    row = changes["x"].abs().idxmax()
    exact = result.params - Model.from_formula("y ~ x", DATA.drop(row)).fit().params
    assert_allclose(changes.loc[row], exact, rtol=0.05)


def test_summary_col_and_summary2(additive):
    text = str(summary_col([nickel().fit(), additive], stars=True))
    for part in (f"{SLOPE:.4f}***", f"({SLOPE_SE:.4f})", "err[z]"):
        assert part in text
    assert_allclose(additive.summary2().tables[1]["Coef."], additive.params)


def test_summary_col_stars_and_pvalues_follow_the_summary():
    data = table((0, 4, 40), (1, 10, 25))
    result = Model.from_formula("cases + controls ~ 1", data, risk=pmr.AdditiveExcess("z")).fit()
    ratio = stats.chi2_contingency([[4, 40], [10, 25]], False, "log-likelihood").pvalue
    wald = 2 * stats.norm.sf(3 / (4 * np.sqrt(1 / 4 + 1 / 40 + 1 / 10 + 1 / 25)))
    assert 0.01 < ratio < 0.05 and wald > 0.1
    assert summary_col([result], stars=True).tables[0].loc["err[z]"].item() == "3.0000**"
    assert_allclose(summary_params(result).loc["err[z]", "P>|t|"], ratio, rtol=1e-6)
    assert_allclose(result.pvalues["err[z]"], ratio, rtol=1e-6)
    assert_allclose(result.to_frame(method="wald").loc["err[z]", "pvalue"], wald, rtol=1e-6)


def test_summary_col_does_not_show_a_last_iterate_as_an_estimate():
    with pytest.warns(pmr.exceptions.PerfectSeparationWarning):
        result = Model.from_formula("cases + controls ~ z", table((0, 5, 20), (1, 8, 0))).fit()
    assert summary_col([result]).tables[0].loc["z"].item() == "inf"


def test_labelled_contrasts_are_read_by_name():
    ours, theirs = Model.from_formula("y ~ x + w", DATA).fit(), glm("y ~ x + w")
    rows, cov = np.array([[0, 1, -2.0], [0, 0, 1]]), theirs.cov_params()
    frame = pd.DataFrame({"w": [-2, 1], "x": [1, 0]}, ["gap", "w"])
    null = pd.Series({"w": 0.2, "gap": 0.1})
    forms = [
        (frame, rows),
        (frame.iloc[0], rows[0]),
        ([frame.iloc[0], {"w": 1}], rows),
        ((frame, null), (rows, [0.1, 0.2])),
        (pd.DataFrame(rows), rows),
        ({"w": 0.2}, "w = 0.2"),
    ]
    for labelled, plain in forms:
        expected = theirs.wald_test(plain, scalar=True).statistic
        z = theirs.t_test(plain).tvalue.ravel()
        assert_allclose(ours.t_test(labelled).tvalue, z, rtol=1e-5)
        assert_allclose(ours.wald_test(labelled, cov_p=cov.iloc[::-1]).statistic, expected)
        terms = ours.wald_test_terms(extra_constraints={"mine": labelled}).table
        assert_allclose(terms.loc["mine", "statistic"], expected, rtol=1e-5)
    spread = rows @ cov.to_numpy() @ rows.T
    assert_allclose(ours.cov_params(frame, cov_p=cov.iloc[::-1, [1, 0, 2]]), spread)
    assert_allclose(ours.cov_params({"w": 1}, other=frame.iloc[0]), spread[1, 0], rtol=1e-5)
    inverse = pd.DataFrame(np.linalg.inv(spread), frame.index, frame.index).iloc[::-1, ::-1]
    expected = theirs.wald_test(rows, scalar=True).statistic
    assert_allclose(ours.wald_test(frame, invcov=inverse).statistic, expected)
    for bad, message in (
        (pd.Series({"x": 1, "const": 0, "w": 0}), "'const', which is no parameter"),
        (pd.Series({"const": 0, "x": 1, "w": 0}), "'const', which is no parameter"),
        (pd.Series({"X": 1}), "Did you mean 'x'"),
        (pd.Series([1, 1], ["x", "x"]), "twice"),
        (pd.DataFrame([{"x": 1}, {"w": 1}]), "missing"),
    ):
        with pytest.raises(ValueError, match=message):
            ours.t_test(bad)


def test_terms_and_levels_are_named_whole(additive):
    assert list(additive.wald_test_terms(True, combine_terms="job").table.index) == ["job", "job"]
    labels = {"yard": "Y", "clerk": "C", "furnace": "F"}
    pairs = additive.t_test_pairwise("job", factor_labels=labels).result_frame
    assert pairs.loc["Y-C", "coef"] == additive.params["job[T.yard]"]


def test_multiple_imputation_pools_by_rubins_rules():
    data = DATA[["y", "x", "w", "off"]].assign(w=DATA.w.mask(DATA.index % 6 == 0))
    imputer = mice.MICE("y ~ x + w", Model, mice.MICEData(data), 0, {"offset": "off"})
    pooled, fits = imputer.fit(0, 3), imputer.results_list
    draws = np.array([fit.params for fit in fits])
    assert_allclose(pooled.params, draws.mean(axis=0))
    within = np.mean([fit.bse**2 for fit in fits], axis=0)
    assert_allclose(pooled.bse**2, within + 4 / 3 * draws.var(axis=0, ddof=1))
    assert "Intercept" in str(pooled.summary())


def test_statsmodels_finds_the_model_under_what_it_takes_for_a_wrapper():
    found = maybe_unwrap_results(Model.from_formula("y ~ x", DATA).fit())
    assert_allclose(
        found.model.hessian(found.params), -np.linalg.inv(glm("y ~ x").cov_params()), rtol=1e-6
    )


def test_statsmodels_rebuilds_a_model_whole_or_not_at_all(additive):
    model = Model.from_formula("y ~ x", DATA, offset="off", freq_weights="copies")
    rebuilt = Model(model.endog, model.exog, **model._get_init_kwds()).fit()
    assert_allclose(rebuilt.params, glm("y ~ x", offset=DATA.off, freq_weights=DATA.copies).params)
    with pytest.raises(ValueError, match="lose its risk function"):
        additive.model._get_init_kwds()


def test_labels_stay_text_in_every_format():
    label = "=<b>$5_%&|"
    data = DATA.assign(cause=np.where(DATA.y, label, "other"))
    summary = (
        Model.from_formula("cause ~ x", data, case=label, control="other")
        .fit()
        .summary(xname=["@SUM(A1)", "-x"])
    )
    assert "=&lt;b&gt;$5_%&amp;|" in summary._repr_html_()
    assert r"=\textless{}b\textgreater{}\$5\_\%\&\textbar{}" in summary.as_latex()
    assert r"=\<b\>\$5\_%\&\|" in summary.as_markdown()
    assert "\n'@SUM(A1),-0." in summary.as_csv()
    assert "\n'-x," in summary.as_csv()
