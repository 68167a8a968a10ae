"""Figures printed by SAS and by Breslow & Day's program."""

import warnings

import numpy as np
import pytest

from .helpers import Model, printed, to_digits


def build(name):
    case, data = printed(name)
    model = case["model"]
    formula = model["formula"]
    if "trials" in model:
        events, terms = formula.split("~")
        formula = f"{events} + I({model['trials']} - {events}) ~ {terms}"
    return Model.from_formula(formula, data, strata=model.get("strata")), case


@pytest.mark.parametrize(
    "name", ["sas_lung_firth_pl_10dp", "sas_penalty_firth_pl", "sas_penalty_pl_separation"]
)
def test_profile_limits_and_firth_fits(name):
    model, case = build(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = model.fit(firth=case["model"].get("firth", False))
    assert len(caught) == ("separation" in name)
    limits = result.conf_int(case["model"]["alpha"], method="profile")
    for term, figures in case["printed"].items():
        found = [result.params[term], result.bse[term], *limits.loc[term]]
        for key, value in zip(("estimate", "se", "pl_lower", "pl_upper"), found, strict=True):
            if figures[key] == ".":
                assert value == -np.inf
            elif f"{term}.{key}" not in case["model"].get("not_compared", []):
                assert value == pytest.approx(float(figures[key]), abs=2e-4), (term, key)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("sas_strata_la_pairs", "sas"),
        ("sas_lung_ml_10dp", "sas"),
        ("sas_penalty_class", "sas"),
        ("sas_events_trials_wisc", "sas"),
        ("bd_table7_5_est", "newton"),
    ],
)
def test_ordinary_and_matched_fits_to_the_printed_digits(name, method):
    model, case = build(name)
    result = model.fit(method=method)
    null = model.fit(fixed={term: 0 for term in model.exog_names if term != "Intercept"})
    overall = {
        "-2logL": -2 * result.llf,
        "-2logL_null": -2 * result.llnull,
        "AIC": result.aic,
        "SC": result.bic,
        "lr_chisq": result.llr,
        "score_chisq": null.score_test()[0],
        "deviance": result.deviance,
        "pearson": result.pearson_chi2,
        "df": result.df_resid,
    }
    for term, figures in case["printed"].items():
        if term in overall:
            assert overall[term] == to_digits(figures), term
            continue
        lower, upper = result.conf_int().loc[term]
        found = {
            "estimate": result.params[term],
            "se": result.bse[term],
            "wald_chisq": result.tvalues[term] ** 2,
            "wald_lower": lower,
            "wald_upper": upper,
            "or": np.exp(result.params[term]),
            "or_lower": np.exp(lower),
            "or_upper": np.exp(upper),
        }
        for key, text in figures.items():
            assert found[key] == to_digits(text), (term, key)
