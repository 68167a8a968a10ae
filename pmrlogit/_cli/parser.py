"""The command line's options. Help and usage errors need no numerical library, so are quick."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from .._util.text import one_line
from .._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pmrlogit: error: {one_line(message)}. See {self.prog} --help.\n")


def _add_reading(command: argparse.ArgumentParser) -> Any:
    command.add_argument("deaths", metavar="DEATHS", help="CSV, Excel, SAS, Stata, SPSS or Parquet")
    add = command.add_argument_group("if a file is ambiguous").add_argument
    add("--sheet", help="of DEATHS")
    add("--header", type=int, metavar="ROW", help="of DEATHS, counting from 1")
    add("--sep", type=lambda text: {"tab": "\t", "\\t": "\t"}.get(text, text), help="of DEATHS")
    add("--encoding", help="such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',' in DEATHS")
    add("--missing", action="append", default=[], metavar="[COLUMN=]CODE", help="for unknown")
    add("--text", action="append", default=[], metavar="COLUMN", help="keep it as written")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="the order in dates")
    add("--earliest-year", type=int, metavar="YEAR", help="for two-digit years")
    return add


def _add_fit(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("the model").add_argument
    add(
        "--formula", required=True, help="such as 'cause ~ exposure'; it is code, so write your own"
    )
    add("--case", action="append", metavar="CAUSE", help="repeat it for several causes")
    add("--control", action="append", metavar="CAUSE", help="repeat it for several causes")
    add("--age", default="age", metavar="COLUMN", help="the age at death (default: age)")
    add(
        "--year", default="year", metavar="COLUMN", help="the year or date of death (default: year)"
    )
    add("--birth", metavar="COLUMN", help="the date of birth, to compute the age from")
    add("--ln-rr", choices=["fixed", "free"], help="the coefficient of ln RR(s,t) (default: fixed)")
    add("--strata", metavar="COLUMNS", help="match on columns or groups, as in age:5,year:5,sex")
    add("--excess", metavar="TERMS", help="dose terms with an additive excess relative risk")
    add("--weights", metavar="COLUMN", help="the number of deaths that each row stands for")
    add("--sensitivity", action="store_true", help="set the six standard analyses side by side")
    add = fit.add_argument_group("the rates").add_argument
    add("--rates", metavar="FILE", help="a table, a NIOSH rate object or a CDC WONDER export")
    add("--extend", action="store_true", help="use the nearest rates outside the table")
    add("--select", action="append", default=[], metavar="GROUP=LEVEL", help="as in sex=M")
    add("--combine", action="append", default=[], metavar="NAME=A+B", help="name a sum of causes")
    add("--rest", metavar="NAME", help="name the sum of all causes but the case's")
    add = _add_reading(fit)
    add("--rates-sheet", metavar="SHEET")
    add("--rates-decimal", choices=[".", ","], metavar="MARK")
    add = fit.add_argument_group("the output").add_argument
    add("--format", choices=["text", "csv", "json"], default="text")
    add("--style", choices=["sas", "glim"], help="of the text; sas also stops as SAS does")


def _parser() -> _Parser:
    parser = _Parser(
        prog="pmrlogit", description="Exposure effects from deaths alone.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pmrlogit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    command = partial(commands.add_parser, allow_abbrev=False)
    study: dict[str, Any] = {
        "metavar": "STUDY",
        "help": "a study file; its formulas are code, so use your own",
    }
    output: dict[str, Any] = {"action": "append", "metavar": "FILE"}
    formats = ".html, .docx, .xlsx or .json; repeat it for several"

    add = commands.add_parser(
        "demo", help="analyse the South Wales nickel refinery workers"
    ).add_argument
    add("-o", "--output", **output, help=f"also write their report: {formats}")
    add("--files", metavar="FOLDER", help="also write their study file and data, as an example")
    _add_reading(command("init", help="print a study file for a file of deaths"))
    add = command("run", help="write a study's report").add_argument
    add("study", **study)
    add("-o", "--output", **output, help=f"{formats} (default: the study's name, as .html)")
    add = command("claim", help="write two pages on one death's causation").add_argument
    add("study", **study)
    add("--id", required=True, help="of one of the cases")
    add("-o", "--output", **output, required=True, help=formats)
    add = command("compare", help="check a SAS or GLIM printout against a study's fit").add_argument
    add("study", **study)
    add("listing", metavar="LISTING", help="the printout, as text")
    add("--model", type=int, metavar="N", help="only the listing's Nth model")
    add("--encoding", help="of LISTING, such as cp1250")
    _add_fit(command("fit", help="fit one model to a file of deaths"))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    options = _parser().parse_args(arguments)
    from .commands import run  # It takes seconds to import.

    return run(options)
