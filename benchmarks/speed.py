"""pmrlogit beside its peers, on the same simulated data in one run.

    python -m benchmarks.speed [unmatched] [small] [additive] [matched] [scale]

Times are medians and include building the model and the standard errors. Memory is the peak of
the whole process, data included. A peer whose estimates differ by more than 1e-5 is marked.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import pmrlogit as pmr
from benchmarks.common import in_python, in_r, median_time, print_header, print_row

Model = pmr.ProportionateMortalityLogit
NAMES = [f"x{at}" for at in range(10)]
RATES = pmr.datasets.load_england_wales_rates().extend()
NICKEL_START = [1.0, 0.0]  # From its own start of zeros, Logit diverges on these data.


def estimates(result):
    assert np.isfinite(result.bse).all()
    return np.asarray(result.params)


def arrays(size):
    rng = np.random.default_rng(0)
    exog = rng.standard_normal((size, 11))
    exog[:, 0] = 1
    offset = rng.normal(-1, 0.5, size)
    y = rng.random(size) < expit(exog @ np.linspace(-0.5, 0.5, 11) + offset)
    return y.astype(float), exog, offset


def nickel_arrays():
    deaths = pmr.datasets.load_nickel().query("cause in ['lung', 'other']")
    exog = sm.add_constant(deaths["exposure"].to_numpy())
    offset = RATES.log_ratio(deaths, "lung", "other").to_numpy()
    return (deaths["cause"] == "lung").to_numpy(float), exog, offset


def from_arrays(who, size):
    y, exog, offset = arrays(size) if size else nickel_arrays()
    if who == "pmrlogit":
        return lambda: estimates(Model(y, exog, offset=offset).fit())
    if who == "statsmodels":
        start = None if size else NICKEL_START
        return lambda: estimates(sm.Logit(y, exog, offset=offset).fit(start, disp=False))
    if who == "one pass":
        weights = np.linspace(-0.5, 0.5, 11)
        return lambda: (y - expit(exog @ weights + offset)) @ exog
    from glum import GeneralizedLinearRegressor

    slopes = np.asfortranarray(exog[:, 1:])

    def glum():
        model = GeneralizedLinearRegressor(family="binomial", alpha=0, gradient_tol=1e-8)
        model.fit(slopes, y, offset=offset)
        model.std_errors(slopes, y, offset=offset, robust=False, dispersion=1.0)
        return np.append(model.intercept_, model.coef_)

    return glum


def from_formula(who, size):
    rng = np.random.default_rng(0)
    deaths = pd.DataFrame(rng.standard_normal((size, 10)), columns=NAMES)
    deaths["age"], deaths["year"] = rng.uniform(40, 90, size), rng.uniform(1935, 1980, size)
    offset = RATES.log_ratio(deaths, "lung", "other")
    case = rng.random(size) < expit(1.5 + deaths[NAMES] @ np.linspace(-0.4, 0.5, 10) + offset)
    deaths["y"], deaths["cause"] = case.astype(float), np.where(case, "lung", "other")
    terms = " + ".join(NAMES)
    if who == "statsmodels":
        return lambda: estimates(smf.logit(f"y ~ {terms}", deaths, offset=offset).fit(disp=False))
    options = {"case": "lung", "control": "other", "rates": RATES}
    return lambda: estimates(Model.from_formula(f"cause ~ {terms}", deaths, **options).fit())


def bootstrap(who):
    y, exog, offset = nickel_arrays()
    result = Model(y, exog, offset=offset).fit()
    if who == "pmrlogit":
        return lambda: result.bootstrap(1000, 0, progress=False).bse

    def loop():
        draws = np.random.default_rng(0).integers(len(y), size=(1000, len(y)))
        fits = (
            sm.Logit(y[at], exog[at], offset=offset[at]).fit(result.params, disp=False)
            for at in draws
        )
        return np.std([estimates(fit) for fit in fits], axis=0)

    return loop


def additive_deaths(size):
    rng = np.random.default_rng(0)
    deaths = pd.DataFrame(rng.standard_normal((size, 4)), columns=NAMES[:4])
    deaths["z"] = rng.exponential(2, size) * (rng.random(size) < 0.7)
    deaths["off"] = rng.normal(-2, 0.5, size)
    eta = deaths[NAMES[:4]] @ [0.3, -0.2, 0.1, 0.4] + deaths["off"] + np.log1p(0.5 * deaths["z"])
    return deaths.assign(y=(rng.random(size) < expit(eta + 0.3)).astype(float))


def additive_fit(size):
    deaths, formula = additive_deaths(size), "y ~ " + " + ".join(NAMES[:4])
    risk = pmr.AdditiveExcess("z")
    return lambda: estimates(Model.from_formula(formula, deaths, offset="off", risk=risk).fit())


def matched_deaths(strata, size):
    """Make one death in five a case, in every stratum."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((strata, size, 5))
    latent = x @ np.linspace(-0.4, 0.4, 5) + rng.logistic(size=(strata, size))
    y = latent.argsort(axis=1).argsort(axis=1) >= size - size // 5
    deaths = pd.DataFrame(x.reshape(-1, 5), columns=NAMES[:5])
    return deaths.assign(y=y.ravel().astype(float), set=np.repeat(np.arange(strata), size))


def matched_fit(strata, size):
    deaths, formula = matched_deaths(strata, size), "y ~ " + " + ".join(NAMES[:5])
    return lambda: estimates(Model.from_formula(formula, deaths, strata="set").fit())


def cost(run):
    return f"{run['seconds']:.3g} s, {run['memory']:,.0f} MB"


def compare(work, ours, peer, theirs, tolerance=1e-5):
    if problem := ours.get("problem") or theirs.get("problem"):
        print_row(work, ours.get("problem") or cost(ours), peer, problem, "not measured")
        return
    ratio = f"{theirs['seconds'] / ours['seconds']:.1f}"
    if not np.allclose(ours["params"], theirs["params"], tolerance, 1e-7):
        ratio += f"; ESTIMATES DIFFER by {np.abs(ours['params'] - theirs['params']).max():.1e}"
    print_row(work, cost(ours), peer, cost(theirs), ratio)


def in_turns(prepare, runners, size, turns, repeats=5):
    """Give each one's median run. They alternate, as a machine's speed drifts."""
    runs = [
        [in_python(prepare, who, size, repeats=repeats) for who in runners] for _ in range(turns)
    ]
    return [
        sorted(own, key=lambda run: run.get("seconds", 0))[turns // 2]
        for own in zip(*runs, strict=True)
    ]


def unmatched():
    size, work = 1_000_000, "1,000,000 deaths, 10 covariates, from arrays"
    ours, logit, glum = in_turns(from_arrays, ("pmrlogit", "statsmodels", "glum"), size, 3, 3)
    compare(work, ours, "statsmodels Logit", logit)
    compare(work, ours, "glum", glum)
    y, exog, offset = arrays(size)
    frame = pd.DataFrame(exog[:, 1:], columns=NAMES).assign(y=y, off=offset)
    call = f"glm(y ~ {' + '.join(NAMES)} + offset(off), binomial, d)"
    compare(work, ours, "R glm", in_r("stats", call, frame))
    once = median_time(from_arrays("one pass", size))[0]
    passes = f"1/{ours['seconds'] / once:.1f}"
    print_row(work, cost(ours), "one pass for the score", f"{once:.3g} s", passes)
    ours, theirs = (in_python(from_formula, who, size) for who in ("pmrlogit", "statsmodels"))
    compare("the same from a formula, with the rate lookup", ours, "statsmodels logit", theirs)


def small():
    both = ("pmrlogit", "statsmodels")
    ours, theirs = in_turns(from_arrays, both, 0, 5, 501)
    compare("the nickel fit, from arrays", ours, "statsmodels Logit", theirs)
    ours, theirs = (in_python(bootstrap, who) for who in both)
    # The resamples differ, so the standard errors agree only to Monte Carlo error.
    compare("1,000 bootstrap refits of it", ours, "a loop over Logit", theirs, tolerance=0.12)


def additive():
    define = """structure(function(z) list(
      predictors = list(b = 1), variables = list(substitute(z)),
      term = function(p, v) sprintf("log(1 + %s * %s)", p, v)), class = "nonlin")"""
    call = (
        f"{{ Excess <- {define}; gnm(y ~ x0 + x1 + x2 + x3 + offset(off) + Excess(z), "
        "family = binomial, data = d, start = c(rep(NA, 5), 0.1), verbose = FALSE) }"
    )
    theirs = in_r("gnm", call, additive_deaths(1_000_000))
    ours = in_python(additive_fit, 1_000_000)
    compare("1,000,000 deaths, additive excess, 4 confounders", ours, "R gnm", theirs)


def matched():
    call = f"clogit(y ~ {' + '.join(NAMES[:5])} + strata(set), d, method = 'exact')"
    for strata, size in ((100_000, 5), (5000, 20), (100, 200), (100, 1000)):
        ours = in_python(matched_fit, strata, size)
        theirs = in_r("survival", call, matched_deaths(strata, size))
        compare(f"{strata:,} strata of {size:,}", ours, "R clogit, exact", theirs)
    large = in_python(matched_fit, 100, 10_000)
    ratio = large["seconds"] / ours["seconds"]
    print_row("100 strata of 10,000", cost(large), "our 100 of 1,000", cost(ours), f"1/{ratio:.1f}")


def scale():
    one, ten = (in_python(from_arrays, "pmrlogit", size) for size in (10**6, 10**7))
    ratio = ten["seconds"] / one["seconds"]
    print_row("10,000,000 deaths", cost(ten), "our 1,000,000", cost(one), f"1/{ratio:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (unmatched, small, additive, matched, scale)}
    print_header("work", "pmrlogit", "peer", "peer's cost", "times faster")
    for name in sys.argv[1:] or parts:
        parts[name]()
