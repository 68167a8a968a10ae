"""Running a command: its output, its warnings, and one message for any error."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings

from .._reporting.steps import QUIET_SECONDS
from .._reporting.template import template
from .._reporting.wording import in_study_terms
from .._util.failures import CODE_ERRORS
from .._util.text import one_line
from .demo import demo
from .fit import reading_options, run_fit
from .study import run_claim, run_compare, run_nickel, run_report

# What the library's messages advise, in the words of the command line.
_REMEDIES = {
    "rates.extend()": "--extend",
    "rates.select()": "--select",
    "earliest_year=": "--earliest-year ",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "decimal='": "--decimal '",
}
_ARGUMENTS = "sheet|header|sep|encoding|missing|text|case|control|rates|age|year|strata"


def _in_flags(message: object) -> str:
    """Name the command line's remedies, and not the library's."""
    text = " ".join(str(message).split())
    for old, new in _REMEDIES.items():
        text = text.replace(old, new)
    return one_line(re.sub(rf"(?<![\w'-])({_ARGUMENTS})=(?=[\s.,;)]|$)", r"--\1", text))


def _in_lines(message: object) -> str:
    """Keep a study's list of problems a list. It already names the study file's remedies."""
    first, *rest = str(message).split("\n  ")
    return "\n  ".join(map(one_line, [in_study_terms(first), *rest]))


def _run(options: argparse.Namespace, caught: list[warnings.WarningMessage]) -> tuple[str, bool]:
    """Give a command's output, and False if it found a difference."""
    if options.command == "compare":
        return run_compare(options)
    if options.command == "demo":
        written = run_nickel(options)
        return "\n\n".join(map(str, [*demo(), *["\n".join(written)] * bool(written)])), True
    if options.command == "init":
        return template(options.deaths, reading_options(options)), True
    if options.command == "fit":
        return run_fit(options, caught), True
    return (run_report if options.command == "run" else run_claim)(options), True


def run(options: argparse.Namespace) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    worded = _in_lines if "study" in options else _in_flags
    quiet, agrees = QUIET_SECONDS.set(0.0), True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            output, agrees = _run(options, caught)
        for text in dict.fromkeys(worded(warning.message) for warning in caught):
            print(f"pmrlogit: warning: {text}", file=sys.stderr)
        print(output.rstrip("\n"), flush=True)
    except BrokenPipeError:  # The reader has seen enough; keep Python from reporting it at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except CODE_ERRORS as error:
        known = isinstance(error, (ValueError, OSError))
        print(f"pmrlogit: error: {worded(error if known else repr(error))}", file=sys.stderr)
        return 1
    finally:
        QUIET_SECONDS.reset(quiet)
    return 0 if agrees else 1
