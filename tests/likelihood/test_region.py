"""Limits of quantities that rest on several parameters, against separate profile likelihoods."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pmrlogit as pmr

from ..helpers import Model, simulated, table

RATES = pmr.RateTable(pd.DataFrame({"age": [0], "year": 1900, "lung": 0.003, "rest": 0.02}))
LIFE = {"rates": RATES.extend(), "case": "lung", "birth_year": 1900, "start_age": 40}
FALL = special.ndtri(0.975) ** 2 / 2
AGES = table((0, 20, 100), (0, 20, 100), (0, 20, 100), (1, 75, 100), (1, 50, 100), (1, 32, 100))
AGES["age"] = [50, 60, 70] * 2


def loglike(data, intercept, risks):
    odds = np.exp(intercept) * np.maximum(risks, 1e-300)
    cases, controls = data["cases"].to_numpy(), data["controls"].to_numpy()
    return np.sum(cases * np.log(odds) - (cases + controls) * np.log1p(odds), axis=-1)


def fit(data, risk, terms="1"):
    return Model.from_formula(f"cases + controls ~ {terms}", data, risk=risk).fit()


def test_a_modified_risk_has_the_limits_of_the_model_centred_on_it():
    result = fit(AGES, pmr.AdditiveExcess("z", "age"))
    ages = np.linspace(45, 75, 31)
    found = result.relative_risk({"z": 1, "age": ages}).set_axis(ages)
    assert found.attrs["method"] == "profile"
    for age in (48, 70):
        centred = fit(AGES, pmr.AdditiveExcess("z", f"I(age - {age})"))
        limits = 1 + centred.conf_int(cols="err[z]", method="profile").to_numpy()[0]
        assert found.loc[age].iloc[1:].tolist() == pytest.approx(limits, 1e-3)
        alone = result.relative_risk({"z": 1, "age": age}).iloc[0, 1:]
        assert alone.tolist() == pytest.approx(limits, 1e-6)

    def fall(excess):
        z, years = AGES["z"].to_numpy(), AGES["age"].to_numpy() / 10 - 7
        best = optimize.minimize(
            lambda p: -loglike(AGES, p[0], 1 + excess * z * np.exp(p[1] * years)), [-1.6, 0]
        )
        return result.llf + best.fun - FALL

    shares = [1 - 1 / (1 + optimize.brentq(fall, *ends)) for ends in ((0.05, 0.6), (0.8, 3))]
    contrast = result.contrast({"z": 1}, **LIFE)
    for frame in (
        contrast.probability_of_causation(70).to_frame(),
        result.causation_bounds({"z": 1, "age": 70}),
    ):
        assert frame.filter(like="share_").iloc[0].tolist() == pytest.approx(shares, abs=3e-4)


@pytest.mark.parametrize("cases", [[6, 15, 22, 30], [9, 8, 12, 0]])
@pytest.mark.filterwarnings("ignore:The estimate of")
def test_limits_reach_as_far_as_a_grid_does_also_at_the_edge(cases):
    data = table(*zip([0, 1, 2, 4], cases, [30, 30, 30, 6], strict=True))
    result = fit(data, pmr.AdditiveExcess("z + I(z ** 2)"))
    doses = np.array([3.0])
    # A quadratic through 1 at no dose is set by the risks at doses 2 and 4.
    grid = np.stack(
        np.meshgrid(np.geomspace(0.2, 20, 150), np.append(1e-9, np.geomspace(0.02, 200, 120))), -1
    )
    slopes = (grid.reshape(-1, 2) - 1) @ np.linalg.inv([[2, 4], [4, 16]]).T
    risks = 1 + slopes @ [data["z"], data["z"] ** 2]
    intercepts = np.linspace(-3, 0, 60)[:, None, None]
    inside = loglike(data, intercepts, risks).max(axis=0) > result.llf - FALL
    values = 1 + slopes[inside] @ [doses, doses**2]
    found = result.relative_risk({"z": doses})
    for limits, reached in (
        (-found["lower"], -values.min(axis=0)),
        (found["upper"], values.max(axis=0)),
    ):
        assert (limits >= reached - 1e-6).all()
        assert limits.tolist() == pytest.approx(reached, rel=0.05)


def test_a_bound_is_followed_over_all_of_an_infinite_interval():
    data = table((1, 10, 40), (2, 15, 40), (4, 22, 40))
    both = pd.concat([data.assign(age=55), data.assign(age=65)])
    both[["cases", "controls"]] = np.transpose([[5, 8, 11, 5, 7, 11], [20] * 6])
    # Over all R, 1 - exp((R - 1) H) / R is greatest at R = 1 / H.
    cumulative = 0.003 * np.array([10, 25])
    one = fit(data, pmr.AdditiveExcess("z")).contrast({"z": 2}, **LIFE)
    found = one.probability_of_causation([50, 65]).to_frame()
    peaks = 1 - cumulative * np.exp(1 - cumulative)
    assert found["lower_bound_upper"].tolist() == pytest.approx(peaks, abs=1e-5)
    assert found["lower_bound_lower"].tolist() == [0, 0]
    result = fit(both, pmr.AdditiveExcess("z", "age"))
    assert result.relative_risk({"z": 2, "age": 58})["upper"].item() == np.inf
    found = result.contrast({"z": 2}, step=1, **LIFE).probability_of_causation(50).to_frame()
    assert found["lower_bound_upper"].item() > peaks[0] - 1e-3
    assert found["assigned_share_upper"].item() == pytest.approx(1)


def test_wald_limits_carry_the_error_of_the_other_factors():
    data = table((0, 9, 50), (1, 30, 50), (0, 40, 50), (1, 99, 50)).assign(smokes=[0, 0, 1, 1])
    result = fit(data, None, "z + smokes")
    found = result.contrast({"z": 1, "smokes": 1}, {"z": 0}, baseline={"smokes": 0}, **LIFE)
    found = found.probability_of_causation(55)
    turns = np.linspace(0, 2 * np.pi, 5000)
    root = np.linalg.cholesky(result.cov_params().iloc[1:, 1:])
    ellipse = np.sqrt(2 * FALL) * root @ [np.cos(turns), np.sin(turns)]
    risk, level = np.exp(result.params.to_numpy()[1:, None] + ellipse)
    bounds = 1 - np.exp((risk - 1) * level * 0.045) / risk
    limits = found.to_frame().filter(like="lower_bound_").iloc[0]
    assert limits.tolist() == pytest.approx([bounds.min(), bounds.max()], abs=1e-6)


def test_wald_limits_never_stand_in_unasked():
    model = Model.from_formula("y ~ x", simulated(2, excess=1), risk=pmr.AdditiveExcess("z", "w"))
    row, result = {"z": 2, "w": 1}, model.fit(cov_type="cluster", cov_kwds={"groups": "set"})
    assert result.relative_risk(row).attrs["method"] == "calibrated"
    (result := model.fit()).remove_data()
    with pytest.raises(pmr.exceptions.UnavailableError, match="method='wald'"):
        result.relative_risk(row)
    assert result.relative_risk(row, method="wald").attrs["method"] == "wald"
