"""Make every picture in ``docs/images``. It needs playwright, and Chromium on the path."""

import io
import shutil
import tempfile
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
from pages import DOCS, finished_study
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import pmrlogit as pmr


def save(name: str, png: bytes) -> None:
    """Keep a picture small, with a palette of few colours."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(
        DOCS / "images" / f"{name}.png", optimize=True
    )


def shoot(page: Page, file: Path, name: str, first: str, last: str) -> None:
    """Photograph a report from the top of one element to the bottom of another."""
    page.goto(file.as_uri())
    top, bottom = (page.locator(own).first.bounding_box() for own in (first, last))
    clip = {"x": 0, "y": top["y"] - 12, "width": 832}
    clip["height"] = bottom["y"] + bottom["height"] + 6 - clip["y"]
    save(name, page.screenshot(clip=clip, full_page=True))


def plot(name: str, ax: plt.Axes) -> None:
    """Save one of the library's plots."""
    ax.figure.savefig(png := io.BytesIO(), dpi=110, bbox_inches="tight")
    save(name, png.getvalue())


def reports(folder: Path) -> None:
    """Photograph the demo's report, and the tutorial's as each step leaves it."""
    nickel, report, claim = (folder / f"{own}.html" for own in ("nickel", "report", "claim"))
    pmr.Study.from_file(pmr.datasets.write_nickel_study(folder)).report().save(nickel)
    with zipfile.ZipFile(DOCS / "practice.zip") as archive:
        archive.extractall(folder)
    (study := folder / "study.toml").write_text(finished_study().partition("[bias]")[0], "utf-8")
    pmr.Study.from_file(study).report().save(report)
    study.write_text(finished_study(), "utf-8")
    pmr.Study.from_file(study).claim(1045).save(claim)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 832, "height": 900}, device_scale_factor=1.25)
        shoot(page, nickel, "report", "header", "section p:has-text('times that of')")
        shoot(page, report, "tutorial-findings", "header", "section")
        shoot(page, report, "tutorial-records", "section:nth-of-type(2)", "section:nth-of-type(2)")
        shoot(page, report, "tutorial-response", "figure", "figure")
        shoot(page, claim, "tutorial-claim", "header", "section:nth-of-type(2)")


def plots() -> None:
    """Draw the guides' plots of the nickel workers."""
    workers, rates = pmr.datasets.load_nickel(), pmr.datasets.load_england_wales_rates().extend()
    found = pmr.sensitivity("cause ~ exposure", workers, case="lung", control="other", rates=rates)
    plot("sensitivity", pmr.plots.forest(found))
    found = pmr.exposure_response(
        "cause ~ 1", workers, "exposure", model=pmr.CohortCox, case="lung"
    )
    plot("shapes", pmr.plots.dose_response(found, shapes=["linear", "spline"]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        reports(Path(temporary))
    plots()
