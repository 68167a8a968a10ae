"""The time from raw files to a report, for a simulated study of 5,000 deaths and 50,000 jobs.

python -m benchmarks.reports
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import median_time, print_header, print_row
from tests.reporting.simulated import write_files

ENDINGS = ("html", "docx", "xlsx", "json")


def command(folder, *arguments):
    whole = [sys.executable, "-m", "pmrlogit", *arguments]
    subprocess.run(whole, cwd=folder, check=True, capture_output=True)


if __name__ == "__main__":
    print_header("work", "cost")
    with tempfile.TemporaryDirectory() as folder:
        case = (
            write_files(Path(folder), 5000, 10).query("cause == 'lung' and dose > 0")["id"].iloc[0]
        )
        works = {
            "the report, as HTML": ["run", "study.toml", "-o", "r.html"],
            "in all four formats": ["run", "study.toml", *(f"-or.{own}" for own in ENDINGS)],
            "a claim, as Word": ["claim", "study.toml", "--id", case, "-o", "c.docx"],
        }
        for name, arguments in works.items():
            seconds, _ = median_time(partial(command, folder, *arguments), 3)
            print_row(name, f"{seconds:.1f} s")
