"""The solver, the profile limits and the P values in small simulated studies.

    python -m benchmarks.small_studies [STUDIES [PART ...]]

The parts are "excess" (one dose, against brute force), "peaks" (likelihoods with several maxima,
against a separate search) and "null" (P values when exposure has no effect). The exit status is
not 0 if any fit or limit is wrong, or any P value is under 0.05 in more than 7% of studies.
"""

import sys
import warnings

import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from tqdm import tqdm

from benchmarks.common import print_header, print_row
from tests import brute_force, separate_search


def each(work, number, *arguments):
    """Run ``work(*arguments, seed)`` on every core."""
    tasks = (delayed(work)(*arguments, seed) for seed in range(number))
    done = Parallel(n_jobs=-1, return_as="generator")(tasks)
    return list(tqdm(done, " ".join(arguments), number, leave=False, mininterval=5))


def excess(number):
    table = pd.DataFrame(each(brute_force.check, number), columns=["status", "gap", "limits"])
    print_header("status", "studies", "largest gap in log-likelihood", "largest error at a limit")
    for status, some in table.groupby("status"):
        print_row(status, len(some), f"{some['gap'].max():.1e}", f"{some['limits'].max():.1e}")
    return [table[~((table["gap"] < 1e-6) & (table["limits"] < 1e-5))]]


def checked(kind, seed):
    try:
        return separate_search.check(kind, seed) | {"crash": ""}
    except Exception as error:
        return {"crash": repr(error)}


def peaks(number):
    print_header(
        "model", "converged", "spikes", "crashes", "below the highest point", "wrong limits",
        "leaked warnings",
    )  # fmt: skip
    failures = []
    for kind in separate_search.KINDS:
        table = pd.DataFrame(each(checked, number, kind))
        limits, leaks = (table[name].str.len() for name in ("wrong limits", "leaks"))
        crashed, low = table["crash"] != "", table["shortfall"] > 1e-4
        print_row(
            kind, table["converged"].sum(), table["spike"].sum(), crashed.sum(), low.sum(),
            f"{limits.sum():.0f} of {table['limits'].sum():,.0f}", f"{leaks.sum():.0f}",
        )  # fmt: skip
        failures.append(table[crashed | low | (limits > 0) | (leaks > 0)].assign(kind=kind))
    return failures


def pvalues(kind, seed):
    """Give the summary's P values without waiting for its limits, and plain chi-square's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = separate_search.study(kind, seed, null=True).fit()
        found = result.pvalues.copy()
        found["LR against null"] = result.llr_pvalue
        found["chi-square"] = stats.chi2.sf(result.llr, 1)
    return found.drop("Intercept", errors="ignore")


def null(number):
    print_header("model", "test", "P < 0.05", "no P value", "by chi-square on 1 df")
    failures = []
    for kind in separate_search.KINDS:
        table = pd.DataFrame(each(pvalues, number, kind))
        plain, table = table.pop("chi-square"), table.dropna(axis=1, how="all")
        for name, values in table.items():
            naive = f"{(plain < 0.05).mean():.1%}" if name in ("err[z]", "potency") else ""
            print_row(
                kind, f"`{name}`", f"{(values < 0.05).mean():.1%}", values.isna().sum(), naive
            )
        rates = (table < 0.05).mean()
        failures.append(rates[rates > 0.07].rename(kind))
    return failures


if __name__ == "__main__":
    parts = {"excess": (excess, 1000), "peaks": (peaks, 300), "null": (null, 1000)}
    wrong = [
        failure.to_string()
        for run, number in (parts[name] for name in sys.argv[2:] or parts)
        for failure in run(int(sys.argv[1]) if sys.argv[1:] else number)
        if len(failure)
    ]
    sys.exit("\n".join(["These disagree:", *wrong]) if wrong else 0)
