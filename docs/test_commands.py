"""Runs the manual's commands and study files, from the pages' own text.

A ``text`` block must be in what the last command printed, and a quotation in the last report. A
block under ``<!-- file: NAME -->`` is written to that file. One under ``<!-- not run: WHY -->``
needs a file that is not ours to distribute, so only its keys are checked.
"""

import html
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from _tools.pages import DOCS, blocks, edited, finished_study

import pmrlogit as pmr
from pmrlogit._cli import main

STUDY = Path("study.toml")
PAGES = sorted(
    page.name
    for page in DOCS.glob("*.md")
    if re.search(
        r"(?m)^(```toml|pmrlogit (init|run|claim|fit|demo|compare) .*)$", page.read_text("utf-8")
    )
)


def plain(text):
    return " ".join(text.split())


def run(line, capsys):
    """Run one of our commands, or Python, and give its exit status and what it printed."""
    line, _, target = line.partition(" > ")
    program, *words = shlex.split(line, comments=True)
    if program == "python" and "pip" not in words:
        done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr
    if program != "pmrlogit":  # A step of the installation.
        return 0, ""
    status, printed = main(words), capsys.readouterr()
    if target:
        Path(target.split()[0]).write_text(printed.out, "utf-8")
    return status, printed.out + printed.err


def check_study(block):
    if block.comment.startswith("not run"):
        with pytest.raises(ValueError) as error:
            pmr.Study.from_file(STUDY)
        problems = str(error.value).splitlines()[1:]
        assert problems and all("There is no file" in own for own in problems), problems
    else:
        pmr.Study.from_file(STUDY).fit()


@pytest.mark.parametrize("page", PAGES)
def test_the_page_does_what_it_says(page, folder, capsys):
    tutorial, found, printed = page == "tutorial.md", blocks(page), ""
    if tutorial:  # It starts from the archive alone.
        for path in folder.iterdir():
            path.unlink()
        shutil.copy(DOCS / "practice.zip", folder)
    for block, after in zip(found, [*found[1:], None], strict=True):
        if block.comment.startswith("file: "):
            Path(block.comment.removeprefix("file: ")).write_text(block.text, "utf-8")
        elif block.language == "toml" and tutorial:
            STUDY.write_text(edited(STUDY.read_text("utf-8"), block.text), "utf-8")
        elif block.language == "toml":
            STUDY.write_text(edited(finished_study(), block.text), "utf-8")
            check_study(block)
            STUDY.write_text(finished_study(), "utf-8")
        elif block.language == "sh":
            fails = after is not None and after.text.startswith("pmrlogit: error")
            for line in block.text.replace("\\\n", " ").splitlines():
                status, printed = run(line, capsys)
                assert status == fails, printed
        elif block.language == "text":
            assert plain(block.text) in plain(printed)
        elif block.language == "quote":
            assert plain(block.text) in plain(html.unescape(Path("report.html").read_text("utf-8")))


def test_the_tutorial_shows_the_files_as_they_are():
    page = (DOCS / "tutorial.md").read_text("utf-8")
    tables = re.findall(r"(?s)\*\*`(\w+\.\w+)`\*\*.*?\n\n(\|.*?)\n\n", page)
    assert len(tables) == 4
    for name, table in tables:
        heads, _, *rows = [line.strip("| ").split(" | ") for line in table.splitlines()]
        shown = pd.DataFrame(rows, columns=heads)
        assert pmr.read_table(name).head(len(rows)).astype(str).to_dict() == shown.to_dict()
