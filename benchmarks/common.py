"""Timing, memory, R and tables for the benchmarks. All their data are simulated."""

import json
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

R_TIMER = """
suppressMessages(library({package}))
d <- as.data.frame(matrix(readBin("{path}", "double", {size}), ncol = {width}))
names(d) <- c({names})
times <- c()
for (i in seq_len({repeats})) {{
  times <- c(times, system.time({{ fit <- {call}; se <- sqrt(diag(vcov(fit))) }})[["elapsed"]])
  if (sum(times) > 40) break
}}
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat(sprintf('{{"seconds": %f, "memory": %s, "params": [%s]}}', median(times),
  as.numeric(gsub("[^0-9]", "", peak)) / 1024, paste(sprintf("%.15g", coef(fit)), collapse = ",")))
"""


def median_time(work, repeats=5):
    """Give the median seconds of some calls after one to warm up, and the last result."""
    found, times = work(), []
    for _ in range(repeats):
        del found
        start = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), found


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux ru_maxrss starts from the parent's peak.
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _measure(prepare, arguments, repeats):
    seconds, params = median_time(prepare(*arguments), repeats)
    return {"seconds": seconds, "memory": peak_megabytes(), "params": np.asarray(params)}


def in_python(prepare, *arguments, repeats=5):
    """Time what `prepare` returns in a process of its own, so that the peak memory is its own."""
    try:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(_measure, prepare, arguments, repeats).result()
    except ImportError as error:
        return {"problem": f"missing ({error.name})"}
    except Exception as error:
        return {"problem": f"failed ({error!r})"}


def in_r(package, call, frame, repeats=3):
    """Time a fit to `d` in R, standard errors included and the transfer of the data left out."""
    if not shutil.which("Rscript"):
        return {"problem": "missing (R)"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        frame.to_numpy(float).T.tofile(path)
        names = ", ".join(f'"{name}"' for name in frame)
        script = R_TIMER.format(
            package=package, path=path, size=frame.size, width=frame.shape[1], names=names,
            repeats=repeats, call=call,
        )  # fmt: skip
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if "there is no package" in done.stderr:
        return {"problem": f"missing ({package})"}
    try:
        return json.loads(done.stdout)
    except ValueError:
        return {"problem": f"failed ({' '.join((done.stderr or 'no estimates').split())[:80]})"}


def replicate(study, times, *arguments):
    """Run ``study(rng, *arguments)`` on every core, or on joblib's backend, with fixed seeds."""

    def some(first):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The studies count their own failures.
            seeds = range(first, min(first + step, times))
            return [study(np.random.default_rng([2026, seed]), *arguments) for seed in seeds]

    firsts = range(0, times, step := min(50, max(1, times // 100)))
    parts = Parallel(n_jobs=-1, return_as="generator")(map(delayed(some), firsts))
    return [one for part in tqdm(parts, total=len(firsts), leave=False, delay=2) for one in part]


def sample_deaths(rng, pool, weights, cases, controls):
    """Draw controls evenly from a pool of people, and cases in proportion to `weights`."""
    picks = np.append(
        rng.choice(len(pool), cases, p=weights / weights.sum()), rng.choice(len(pool), controls)
    )
    # One person may be drawn twice, as two deaths.
    deaths = pool.iloc[picks].reset_index(drop=True).assign(y=np.repeat([1, 0], [cases, controls]))
    return deaths.assign(worker=deaths["id"], id=deaths.index)


def coverage(lower, upper, truth):
    """Give the percentage of all intervals that hold the truth; one that is NaN does not."""
    return 100 * np.mean((np.asarray(lower) <= truth) & (truth <= np.asarray(upper)))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))
