"""The additive excess solver against a brute-force search, on simulated studies of 30:60.

python -m benchmarks.small_studies [number of studies]
"""

import sys

import pandas as pd
from joblib import Parallel, delayed

from benchmarks.common import print_header, print_row
from tests.brute_force import check

if __name__ == "__main__":
    number = int(sys.argv[1]) if sys.argv[1:] else 1000
    found = Parallel(n_jobs=-1)(delayed(check)(seed) for seed in range(number))
    table = pd.DataFrame(found, columns=["status", "gap", "limits"])
    print_header("status", "studies", "largest gap in log-likelihood", "largest error at a limit")
    for status, some in table.groupby("status"):
        print_row(status, len(some), f"{some['gap'].max():.1e}", f"{some['limits'].max():.1e}")
    wrong = table[~((table["gap"] < 1e-6) & (table["limits"] < 1e-5))]
    sys.exit(f"These seeds disagree:\n{wrong}" if len(wrong) else 0)
