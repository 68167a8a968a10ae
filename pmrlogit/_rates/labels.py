"""The labels of causes: when two are the same, when they look alike, and what some of them mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from numbers import Real
from typing import Any

import pandas as pd

from .._util.messages import listing

_PRECISION = re.compile(
    r"(.+?)\W+(se|sd|std ?err\w*|[lu]?c[il]|lower|upper)(\W*([0-9]+|c[il]))*\W*"
)
_EXCLUDES = re.compile(r"\b(no[nt]?|other|rest|remain\w*|except|excl\w*|without|but|less)\b")
_ADDED = re.compile(r"^#|\s*\((?:\*?[A-Z]?[0-9]{2,3}[-.,;*\sA-Z0-9]*)\)\s*$")
_WORD = re.compile(r"\w+(?:[-.]\w+)*")
_NUMBER = re.compile(r"\s*[0-9]{1,15}(\.[0-9]*)?\s*")
_MARKS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200d\ufeff]")  # Accents, and what cannot be seen.
_JOINS = re.compile(r"(?<=[^\W\d])[-.\u2010-\u2014](?=[^\W\d])|[\s_]+")

# NIOSH's file cuts its labels at 50 characters. The bar is where each is cut.
_CUT = """\
MN of peritoneum & other & unspecified of digestiv|e organs
Benign neoplasms of the eye, brain, and other part|s of nervous system
Neoplasms of unspecified nature of eye, brain, and| other parts of nervous system
Coagulation defects, purpura and other hemorrhagic| conditions
Other diseases of the nervous system and sense org|ans
Diseases of the arteries, veins & lymphatic vessel|s
Acute respiratory infections except influenza and| pneumonia
Acute glomerulonephritis, nephrotic syndrome and a|cute renal failure
Chronic and unspecified nephritis and renal failur|e and other renal sclerosis
Motor vehicle traffic - Other and Unspecified Pers|ons
Falls, into hole; one level to another or to same| level
Neoplasms of lymphatic and hematopoietic tissue (M|ajor)
Diseases of the blood and blood forming organs (Ma|jor)
Mental, psychoneurotic, and personality disorders| (Major)
Disorders of the nervous system and sense organs (|Major)
Diseases of the skin and subcutaneous tissue (Majo|r)
Disease of the musculoskeletal system and connecti|ve tissue (Major)"""
_IN_FULL = {line.partition("|")[0]: line.replace("|", "") for line in _CUT.splitlines()}


def in_full(label: Any) -> Any:
    """Give a label as it is printed: with its ending, if its source cut that off."""
    return _IN_FULL.get(label, label)


@cache
def _cut_starts() -> list[str]:
    return [folded(cut).replace("&", "and") for cut in _IN_FULL]


@lru_cache(maxsize=4096, typed=True)
def _as_cut(label: Any) -> str:
    """Fold a label, and cut it where its source would have."""
    text = folded(label).replace("&", "and")
    return next(filter(text.startswith, _cut_starts()), folded(label))


def bare(label: Any) -> Any:
    """Take off what WONDER adds to a name: the mark of a ranked cause, and its codes."""
    return _ADDED.sub("", label).strip() if isinstance(label, str) else label


def composed(label: Any) -> Any:
    """Give text in the one form of all those that Unicode holds to be the same."""
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


@lru_cache(maxsize=4096, typed=True)
def folded(label: Any) -> str:
    """Write a label without its letter case, accents or manner of joining words."""
    text = _MARKS.sub("", unicodedata.normalize("NFKD", str(label))).casefold()
    return " ".join(_JOINS.sub(" ", text).split())


def as_number(label: Any) -> float | None:
    """Give the value of a code, whether it is stored as a number or as text."""
    if isinstance(label, str):
        return float(label) if _NUMBER.fullmatch(label) else None
    return float(label) if isinstance(label, (Real, Decimal)) else None


class Labels:
    """Some labels, to be found however they are written."""

    def __init__(self, labels: Iterable[Any]) -> None:
        self._own = {label: label for label in labels}

    @cached_property
    def _forms(self) -> dict[tuple[str, Any], list[Any]]:
        forms: dict[tuple[str, Any], list[Any]] = {}
        for label in self._own:
            kind = "text" if isinstance(label, str) else "number"
            own = [("same", composed(label)), (kind, as_number(label)), ("fold", folded(label))]
            for form in [*own, ("cut", _as_cut(label)), ("bare", folded(bare(label)))]:
                forms.setdefault(form, []).append(label)
        return forms

    def find(self, label: Any, fold: bool = True) -> Any:
        """Give the one that is `label`, or None. With `fold`, spelling may differ too."""
        if label in self._own:
            return self._own[label]
        forms = [("same", composed(label))]
        # As text, 162.0 and 162 are different codes; but a number may stand for either.
        if (value := as_number(label)) is not None:
            forms.append(("number" if isinstance(label, str) else "text", value))
        if fold:
            forms += [("fold", folded(label)), ("cut", _as_cut(label)), ("bare", folded(label))]
        for form in forms:
            if len(found := self._forms.get(form, [])) == 1:
                return found[0]
        return None


def _says(pattern: str) -> Callable[[Any], bool]:
    """Make a test of whether a label, once folded, is all of this pattern."""
    compiled = re.compile(pattern)
    return lambda label: bool(compiled.fullmatch(folded(label)))


_EVERY = r"all|total|overall|any|every|toutes|todas|tutte|alle"
_DEATHS = r"causes?|deaths?|mortality|causas|(todes)?ursachen"
_EVERY_CODE = r"a00 ?- ?[ryz]\d\d( ?, ?u00-y89)?|0?0[01]\*?-e?999\*?|a r v y"
_ALL_CAUSES = (
    rf"(deaths |mortality |total\W+|({_EVERY_CODE}) )?(from )?({_EVERY}) ?(les |las |le )?"
    rf"({_DEATHS})(,? (of death|combined|deaths|mortality|rate|total|all ages))*"
    r"( ?[(\[].*[)\]])?\)?( excluding s00.*)?"
    rf"|{_EVERY_CODE}"
)
# A name that can only mean every death, and one that may.
says_all_causes = _says(_ALL_CAUSES)
says_total = _says(
    rf"{_ALL_CAUSES}|(grand )?({_EVERY}|totals?|tot|totale|totaal|(ins)?gesamt)( rate)?"
)
# A name such as 'all cancers'.
says_subtotal = _says(r"(all|total) (?!other|else|remaining).+|.+ \(?(total|all)\)?")
says_cancers = _says(
    r"#?(all |total )?(cancers?|(malignant )?(neoplasms|tumou?rs))(,? all sites| ?\(.*\))?"
)
# A name for the deaths that have no cause of their own.
says_residual = _says(
    r"(all ?|any |the )?(others?|ungrouped|rest|remainder|remaining|residual|else|autres?|otras"
    rf"|andere|sonstige) ?({_DEATHS})?( of death)?( ?\(.*\))?|all other .*\(residual\)"
)
# A label that the living are given.
says_no_death = _says(
    r"[-.]?|0(\.0)?|(still )?(alive|living)|censor\w*|lost.*|ltfu|none|nan|<?na>?|n/a|null|false"
    r"|surviv\w*|emigra\w*|withdr[ae]wn?|not dead|end of .*"
    r"|.*\b(alive|censored)\b.*|untraced|moved .*"
)
# A label for deaths that may be from any cause.
says_unknown = _says(r"\?+|.*\b(unknown|unk|missing|uncoded|excluded?|not (known|stated))\b.*")


NOT_STATED = r"unk(nown)?( age| sex)?|(age )?not (stated|known|specified)|ns|unspecified|missing"
TOTAL = r"(grand )?totals?|(total, )?all( ages| years| races| persons)?|age standardi[sz]ed"
BOTH = "both"
_SEXES = {
    "M": r"m|males?|m[ae]n|1|hommes?|hombres?|manner|mannlich|masculino?",
    "F": r"f|w|females?|wom[ae]n|2|femmes?|mujer(es)?|frauen|weiblich|fem[ei]nino?",
    BOTH: rf"{TOTAL}|both( sexes)?|all sexes|persons?|people|[tbp3]|mf",
    "unknown": rf"{NOT_STATED}|u|9",
}


def sex_of(label: Any) -> str | None:
    """Give F, M, both or unknown; or None if the label is not a sex."""
    text = folded(label) if (code := as_number(label)) is None else f"{code:g}"
    return next((sex for sex, form in _SEXES.items() if re.fullmatch(form, text)), None)


def check_levels(values: Any, levels: Any, what: str) -> None:
    """Refuse a level that a space, a stop or its letter case has split from another.

    A Categorical's levels were declared, and so are meant.
    """
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return
    texts = pd.Index([level for level in levels if isinstance(level, str)], dtype=object)
    plain = pd.Index([text.strip(".,;:'\" \t\n\xa0\u200b").casefold() for text in texts.tolist()])
    if len(alike := texts[plain.duplicated(keep=False)]):
        raise ValueError(
            f"{what} has {listing(alike, 4)}, which differ only by a space, a stop or letter "
            "case. Recode them as one or, if they differ, make the column a pandas Categorical."
        )


def precisions(labels: list[Any]) -> list[Any]:
    """List the labels that name another's standard error or confidence limit, as 'lung_se'."""
    known = set(map(folded, labels))
    return [x for x in labels if (found := _PRECISION.fullmatch(folded(x))) and found[1] in known]


def misspelt(label: Any, other: Any) -> bool:
    """Tell two labels apart by one slip in a word. Codes and short words differ on purpose."""
    one, two = folded(label).split(), folded(other).split()
    if len(one) != len(two):
        return "".join(one) == "".join(two)
    differing = [sorted(pair, key=len) for pair in zip(one, two, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    short, long = differing[0]
    if len(long) < 4 or not (short + long).isalpha():
        return False
    at = next((n for n, letter in enumerate(short) if letter != long[n]), len(short))
    dropped = long[:at] + long[at + 1 :]
    replaced = long[:at] + short[at : at + 1] + long[at + 1 :]
    swapped = long[:at] + long[at : at + 2][::-1] + long[at + 2 :]
    return short in (dropped, replaced, swapped)


def excludes(label: Any) -> bool:
    """Tell a label such as 'Other cancers', which is for what the causes beside it are not."""
    return bool(_EXCLUDES.search(folded(label)))


def extends(label: Any, other: Any) -> bool:
    """Tell a label that is another with more words or stops, as 'ca. lung' is 'lung'."""
    long, short = (" ".join(_WORD.findall(folded(text))) for text in (label, other))
    before, found, _ = f" {long} ".partition(f" {short} ")
    return bool(short and found) and not (says_residual(other) or _EXCLUDES.search(before))
