"""Tables whose groups have age groups and periods of their own."""

import pandas as pd
import pytest
from pytest import approx

import pmrlogit as pmr

FRAME = pd.DataFrame(
    [
        ("north", "40-59", "1960-69", 1),
        ("north", "40-59", "1970-79", 2),
        ("north", "60+", "1960-69", 3),
        ("north", "60+", "1970-79", 4),
        ("south", "50-64", "1965-74", 10),
        ("south", "50-64", "1975-89", 20),
        ("south", "65-79", "1965-74", 30),
        ("south", "65-79", "1975-89", 40),
    ],
    columns=["plant", "age", "year", "lung"],
)
PLANTS = pmr.RateTable(FRAME, by="plant", per=1000)


def lung(rates, *rows):
    found = rates.lookup(pd.DataFrame(rows, columns=["plant", "age", "year"]))
    return (1000 * found["lung"]).tolist()


@pytest.fixture(params=["given", "shuffled", "from its frame"])
def rates(request):
    if request.param == "shuffled":
        return pmr.RateTable(FRAME.sample(frac=1, random_state=0), by="plant", per=1000)
    return PLANTS if request.param == "given" else pmr.RateTable(PLANTS.to_frame(), by="plant")


def test_each_group_is_read_in_its_own_intervals(rates):
    times = [(55, 1967), (55, 1972), (62, 1972), (62, 1977), (66, 1967), (79, 1979)]
    assert lung(rates, *(("north", *at) for at in times)) == approx([1, 2, 4, 4, 3, 4])
    assert lung(rates, *(("south", *at) for at in times)) == approx([10, 10, 10, 20, 30, 40])
    assert lung(rates, ("north", 99, 1960), ("south", 50, 1989.9)) == approx([3, 20])
    assert len(rates.to_frame()) == 8


@pytest.mark.parametrize(
    ("row", "message", "nearest"),
    [
        (("north", 55, 1985), "at or after 1980", 2),
        (("south", 55, 1962), "below 1965", 10),
        (("south", 45, 1977), "below 50", 20),
        (("south", 85, 1970), "at or after 80", 30),
    ],
)
def test_no_group_borrows_anothers_span(rates, row, message, nearest):
    for table in (rates, rates.select(plant=row[0])):
        with pytest.raises(ValueError, match=message):
            lung(table, row)
        assert lung(table.extend(), row) == approx([nearest])


@pytest.mark.parametrize("plant", ["north", "south"])
def test_a_selected_group_is_the_table_of_its_own_rows(rates, plant):
    own = pmr.RateTable(FRAME[FRAME["plant"] == plant].drop(columns="plant"), per=1000)
    pd.testing.assert_frame_equal(rates.select(plant=plant).to_frame(), own.to_frame())


def test_expected_deaths_change_at_each_groups_own_edges(rates):
    """Both are followed from 57.5 in 1967 to 67.5 in 1977."""
    workers = pd.DataFrame({"id": [1, 2], "plant": ["north", "south"], "cause": ["lung", None]})
    workers = workers.assign(age_entry=57.5, age=67.5, year=1977)
    found = pmr.cohort.smr(workers, rates, case="lung", by="plant", exact_times=True)
    north, south = 2.5 * 1 + 0.5 * 3 + 7 * 4, 7.5 * 10 + 0.5 * 30 + 2 * 40
    assert (1000 * found["expected"]).tolist() == approx([north, south, north + south])
    with pytest.raises(ValueError, match="at or after 1980"):
        pmr.cohort.smr(workers.assign(year=1982.5), rates, case="lung")
