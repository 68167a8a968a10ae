"""The command line."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from ._demo import demo
from ._version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="pmrlogit", description="Exposure effects from deaths alone.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pmrlogit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="analyse the South Wales nickel refinery workers")
    parser.parse_args(arguments)
    print(*demo(), sep="\n\n")
    return 0
