"""Made-up files in the layouts of national sources."""

import numpy as np

FORMATS = {  # The columns that each of WHO's age formats fills.
    "00": range(2, 26),
    "01": range(2, 24),
    "02": [2, 3, *range(7, 24)],
    "04": [2, 3, *range(7, 22)],
    "07": [2, 3, *range(7, 22, 2)],
    "09": [],
}
WHO_DEATHS = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(
    [f"Deaths{n}" for n in range(1, 27)] + [f"IM_Deaths{n}" for n in range(1, 5)]
)
WHO_PEOPLE = "Country,Admin1,SubDiv,Year,Sex,Frmat," + ",".join(
    [f"Pop{n}" for n in range(1, 27)] + ["Lb"]
)


def _ages(each, form, unknown):
    figures = [each if n in FORMATS[form] else "" for n in range(2, 26)]
    total = each * max(len(FORMATS[form]), 1) + unknown
    return ",".join(map(str, [total, *figures, unknown]))


def who_deaths(causes, year=2000, name="104", form="01", sex=1, area="1111,,", unknown=0):
    """Write rows in which a cause has the same deaths in each of its age groups."""
    return [
        f"{area},{year},{name},{cause},{sex},{form},01,{_ages(each, form, unknown)},0,0,0,0"
        for cause, each in causes.items()
    ]


def who_people(year=2000, form="01", sex=1, area="1111,,", each=1000):
    return [f"{area},{year},{sex},{form},{_ages(each, form, 0)},10"]


def save(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def rate(table, cause, sex, age, year):
    """Give one cell's rate, or NaN where it is missing."""
    try:
        return table.lookup({"sex": sex, "age": age, "year": year}, cause).iloc[0].item()
    except ValueError as error:
        if "is missing at" not in str(error):
            raise
        return np.nan


def noted(table, text):
    """Tell whether a note of a rate table, or of a frame that was read, has this text."""
    notes = table.attrs["notes"] if hasattr(table, "attrs") else table.notes
    return any(text in note for note in notes)
