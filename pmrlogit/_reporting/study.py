"""The public study, and its report."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from .._history.history import ExposureHistory
from .._models.results import ProportionateMortalityResults
from .._rates.table import RateTable
from .._util.messages import strict_methods, warn
from .claim.build import build_claim
from .documents.parts import Document
from .documents.saving import save
from .inputs.load import START_AGE, Inputs, load
from .report import build_report


@strict_methods
class Report:
    """A study's report, or a claim, as `Study.report` and `Study.claim` return it.

    Attributes
    ----------
    findings, warnings : list of str
        The sentences at its top.
    failures : dict
        Why each section that could not be computed was not, by its title.
    tables : dict of DataFrame
        Every table's figures, under the name of its sheet in Excel.

    Examples
    --------
    >>> import tempfile, pmrlogit as pmr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
    >>> study.report().tables["relative_risks"].round(2)
       dose  estimate  lower  upper
    0   1.0      1.15   1.09   1.22
    1   5.0      2.04   1.57   2.65
    2  10.0      4.16   2.47   7.02
    """

    def __init__(self, document: Document, inputs: list[Path]) -> None:
        self._document, self._inputs = document, inputs
        self.findings, self.warnings = (
            list(document.data["findings"]),
            list(document.data["warnings"]),
        )
        self.failures = {own.title: own.failure for own in document.sections if own.failure}
        self.tables = {own.name: pd.DataFrame(own.records()) for own in document.tables()}

    def __repr__(self) -> str:
        warned = [f"Warning: {text}" for text in self.warnings]
        return "\n\n".join(
            textwrap.fill(text, 88) for text in [self._document.title, *warned, *self.findings]
        )

    def save(self, path: str | Path) -> Path:
        """Write the report. An earlier file is replaced only by a whole one, and an input never.

        Parameters
        ----------
        path : path
            Its ending chooses the format: ``.html``, ``.docx``, ``.xlsx`` or ``.json``. All but
            the last need the extra ``report``.

        Returns
        -------
        Path

        Examples
        --------
        >>> import tempfile, pmrlogit as pmr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
        ...     study.claim(4).save(f"{folder}/claim.docx").name
        'claim.docx'
        """
        return save(self._document, [path], self._inputs)[0]


@strict_methods
class Study:
    """The files and the model that a study file names. Build one with `Study.from_file`.

    Examples
    --------
    >>> import tempfile, pmrlogit as pmr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
    >>> study
    <Study 'Lung cancer among nickel refinery workers': 679 rows>
    """

    _inputs: Inputs

    def __init__(self) -> None:
        raise ValueError("A study is read from its file: use Study.from_file(path).")

    @classmethod
    def from_file(cls, path: str | Path) -> Study:
        """Read a study file and the files that it names, and check them against each other.

        A study file's formulas are code: read one only from someone you trust.

        Parameters
        ----------
        path : path
            A TOML file, such as ``pmrlogit init`` prints. Its paths start from its own folder.

        Returns
        -------
        Study

        Raises
        ------
        ValueError
            With every unknown key, column and cause, each with its line and the nearest match.

        Examples
        --------
        >>> import tempfile, pmrlogit as pmr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
        >>> study.rates.causes
        ['lung', 'nasal', 'other']
        """
        study = cls.__new__(cls)
        study._inputs = load(path)
        for text, category in dict.fromkeys(said[:2] for said in study._inputs.settings.said):
            warn(text, category)
        return study

    def __repr__(self) -> str:
        return f"<Study {self._inputs.title!r}: {len(self._inputs.deaths.frame):,} rows>"

    @property
    def deaths(self) -> pd.DataFrame:
        """A copy of the rows, numbered from 1, with ``age``, ``year``, ``cause`` and the dose."""
        return self._inputs.deaths.frame.drop(columns=START_AGE, errors="ignore").copy()

    @property
    def rates(self) -> RateTable | None:
        """The reference rates, or None if the study has none."""
        return self._inputs.rates

    @property
    def history(self) -> ExposureHistory | None:
        """The exposure history from the jobs, whose ``audit`` has the rows behind its notes."""
        return self._inputs.history

    def fit(self, **options: Any) -> ProportionateMortalityResults:
        """Fit the study's model.

        Parameters
        ----------
        **options
            For `ProportionateMortalityLogit.fit`, such as ``method="sas"``.

        Returns
        -------
        ProportionateMortalityResults

        Examples
        --------
        >>> import tempfile, pmrlogit as pmr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
        >>> study.fit().params.round(4).to_dict()
        {'Intercept': 1.1005, 'exposure': 0.1426}
        """
        result: ProportionateMortalityResults = self._inputs.fresh().fit(
            **self._inputs.fitting | options
        )
        return result

    def report(self) -> Report:
        """Run every analysis. One that fails says why in its section, and the rest stand.

        Returns
        -------
        Report
            With ``save``, ``findings``, ``warnings``, ``failures`` and ``tables``.

        Examples
        --------
        >>> import tempfile, pmrlogit as pmr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
        >>> study.report().failures
        {'Control causes': 'The controls are of one cause, so there is no other to ...'}
        """
        return Report(build_report(self._inputs), self._inputs.paths)

    def claim(self, id: Any) -> Report:
        """Set out one case's causation, for a reader who is no statistician.

        Parameters
        ----------
        id : label
            In the study's column of ids.

        Returns
        -------
        Report

        Raises
        ------
        ValueError
            If the id is not one of the model's cases, or the study has no rates or no estimate.

        Examples
        --------
        >>> import tempfile, pmrlogit as pmr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = pmr.Study.from_file(pmr.datasets.write_nickel_study(folder))
        >>> study.claim(4).tables["bounds"].iloc[0, 1:].astype(float).round(2).to_dict()
        {'assigned_share': 0.51, 'lower_bound': 0.5, 'upper_bound': 1.0}
        """
        return Report(build_claim(self._inputs, id), self._inputs.paths)
