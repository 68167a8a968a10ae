"""A file that holds a printout, as the figures of its models."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ..._util.messages import strict_keywords
from ..delimited import as_utf8
from ..source import identify
from ..tables import naming_file
from .glim import read_glim
from .sas import read_sas

# Rules and boxes, which SAS draws in its own font, and a word processor's dashes and spaces.
_RULES = re.compile("[|\u0192\u201a\u2500-\u257f]+|[-_=]{4,}")
_MINUS = str.maketrans("\u2212\u2013\u2011", "---")


@strict_keywords
def read_listing(path: str | Path, *, encoding: str | None = None) -> list[dict[str, Any]]:
    r"""Read the figures of each model in a printout of PROC LOGISTIC or GLIM.

    Page breaks, titles and lost column spacing do not matter.

    Parameters
    ----------
    path : path
        A text file, such as SAS's ``.lst`` or a GLIM transcript.
    encoding : str, optional
        The code page, if it is not UTF-8, UTF-16 or Windows-1252.

    Returns
    -------
    list of dict
        For each model, in order, the ``printed`` that `compare` takes: every figure as its text.
        Each also has ``program``, the ``line`` at which it starts, the ``alpha`` of its confidence
        limits, and ``notes`` on what was not read.

    Raises
    ------
    ValueError
        If the file has no model, or a row of figures is damaged.

    See Also
    --------
    compare : Check these figures against a fit.

    Examples
    --------
    A made-up listing:

    >>> import pathlib, tempfile, pmrlogit as pmr
    >>> lines = [
    ...     "Analysis of Maximum Likelihood Estimates",
    ...     "job  yard   1   0.5000   0.2500   4.0000   0.0455",
    ... ]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "old.lst")
    ...     _ = path.write_text("\n".join(lines))
    ...     pmr.read_listing(path)
    [{'job yard': {'estimate': '0.5000', 'se': '0.2500', 'wald_chisq': '4.0000', 'p': '0.0455'}}]
    """
    path, kind = identify(path)
    with naming_file(path):
        content = path.read_bytes()
        if kind != "text" or content.startswith((b"{\\rtf", b"%PDF")) or _is_markup(content):
            raise ValueError(
                "The file is not plain text. Save the printout as text: in SAS, with ODS LISTING."
            )
        text = as_utf8(content, encoding, []).decode().translate(_MINUS)
        lines = [
            "\f" * ("\f" in line) + " ".join(_RULES.sub(" ", line).split())
            for line in text.split("\n")
        ]
        models = read_sas(lines) + read_glim([line.strip("\f") for line in lines])
        if not models:
            raise ValueError(
                "No model was found. A SAS listing needs PROC LOGISTIC's 'Analysis of Maximum "
                "Likelihood Estimates', and GLIM's its table headed 'estimate s.e. parameter'."
            )
    models.sort(key=lambda model: model.line)
    return list(models)


def _is_markup(content: bytes) -> bool:
    return bool(re.match(rb"(?i)\W*<(\?xml|!doctype|html|table)", content[:2000]))
