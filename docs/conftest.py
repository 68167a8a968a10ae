"""Runs each page's examples in a folder that has the tutorial's files and its finished study."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from _tools.pages import DOCS, finished_study

collect_ignore = ["conf.py", "_tools"]
plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def folder(tmp_path: Path) -> Iterator[Path]:
    """Work where the reader would be after the tutorial."""
    with zipfile.ZipFile(DOCS / "practice.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "study.toml").write_text(finished_study(), "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        yield tmp_path
    plt.close("all")
