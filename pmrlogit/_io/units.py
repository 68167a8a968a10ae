"""The unit that a table's title, footer or headers give its rates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from .._util.messages import listing

HEAD_COUNT = (
    "The population of a period of several years may be its person-years, or its average. If it "
    "is person-years, name its column with person_years=; if not, first multiply it by the years."
)
PERSON_YEARS = re.compile(
    r"(?i)person.?(years?|time)|(?<![a-z])(pyrs?|pyears|py|exposures?)(?![a-z])"
)
_WORDS = {"hundred": 100, "thousand": 1e3, "mille": 1e3, "lakh": 1e5, "million": 1e6}
_WORD = "|".join(_WORDS)
_SPELLINGS = {
    r"(?<=[0-9]) ?k\b": " thousand",
    r"(?<=[ _]1)m\b": " million",
    rf"\bone(?=[ -](?:{_WORD}))": "1",
    rf"\bten(?=[ -](?:{_WORD}))": "10",
    r"(?<=rate)s?(?:per|[_(]?(?=1[0,_]*(?:000|0 thousand)))": " per ",
    r"(?<=rate)s? ?(?:\(|in )?(?:%|per ?cent\b)": " per 100 ",
    "\u2030|per '000": " per 1000 ",
}
_PER = re.compile(
    r"(?:(?<![a-z])(?:per|pour|por|pro|je)[ _.-]?(?:an? )?"
    r"|(?:(?<![0-9])/|(?<![a-z0-9])x|\xd7) ?(?=10\^|1e|1[0, .]*00))"
    r"(?:(?:10(?:\^|\*\*)|1e\+?)(?P<power>-?[0-9]{1,2})"
    r"|(?P<digits>[0-9]{1,12}(?:[,.'_]? ?000(?![0-9]))*)(?:\.00?(?![0-9]))?"
    r"(?P<more>[,.][0-9]{1,3}(?![0-9])|[,. ]000[0-9]|e[-+]?[0-9]|(?<=10)[ -][0-9]\b)?)?"
    rf"(?P<words>(?:[ _-]?(?:{_WORD})(?![a-z]))*)(?P<width>[ _-]?(?:year|yr))?"
    r"(?P<span>[ _-]person[ _-]?(?:month|week|day))?"
)
_RAISED = re.compile("(?<![0-9,.])10([\u207b\xb3\u2074-\u2079]+)")
_LOWERED = str.maketrans("\u207b\xb3\u2074\u2075\u2076\u2077\u2078\u2079", "-3456789")


def _plain(text: str) -> str:
    text = text.lower().replace("\u2019", "'")
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    return _RAISED.sub(lambda found: f"10^{found[1].translate(_LOWERED)}", text)


def _unit(found: re.Match[str]) -> float | None:
    if found["span"]:
        raise ValueError(
            f"The rates are {found[0].strip()}s. Give per= in person-years, as in per=1000 / 12."
        )
    words = math.prod(_WORDS[word] for word in re.findall(_WORD, found["words"]))
    if found["power"]:
        return 10.0 ** abs(int(found["power"])) * words
    if not found["digits"]:
        return float(words) if words > 1 else None
    number = float(re.sub("[^0-9]", "", found["digits"]))
    unit = number * words
    # An age group's width, and the year of a census or of a standard population, are no units.
    if not found["more"] and (
        (unit < 100 and (found["width"] or unit not in (1, 10)))
        or (found["digits"].isdigit() and 1800 <= unit <= 2100)
    ):
        return None
    if found["more"] or (unit > 10 and unit % 10):  # 10^5 without its formatting is 105.
        raise ValueError(f"The unit in {found[0].strip()!r} is not clear. Give it as per=.")
    return unit


def stated_unit(texts: Iterable[str]) -> float | None:
    """Find the person-years to which some texts say that the rates refer."""
    text = _plain(" ; ".join(texts))
    stated = {unit for found in _PER.finditer(text) if (unit := _unit(found))}
    if len(stated) > 1:
        raise ValueError(f"The rates are said to be per {listing(sorted(stated))}. Give per=.")
    return max(stated, default=None)


def in_thousands(header: str, texts: Iterable[str]) -> bool:
    """Tell whether a population's header, or other text, says that it is in thousands or more."""
    if re.search(r"(?<![0-9])1?[,. ]?000|thousand|million", _plain(header)):
        return True
    scaled = r"in[ _](thousand|million|1[,. ]?000)|(thousand|million|(?<![0-9,.])000'?)s\b|['(]000"
    return any(re.search(scaled, _PER.sub("", _plain(text))) for text in texts)
