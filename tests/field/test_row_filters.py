"""The rows that --where selects."""

import pytest
from field.tables import counts, refusal

pytestmark = pytest.mark.filterwarnings("ignore::gtlib.field.problems.DataWarning")


def test_where_takes_labels_with_commas_numbers_and_blanks():
    table = {"at": ["A, b", "a", "b", ""], "year": [1.0, 2, 2, None], "size": [1, 2, 4, 8]}
    wheres = ["at=a, B", "at=b,a", "at=", ["year=2", "at!=A"], {"year": [1, 2]}]
    found = [counts(table | {"result": 0}, where=where)[0][2] for where in wheres]
    assert found == [1, 6, 8, 4, 7]


def test_rows_that_are_not_selected_need_not_be_understood():
    assert counts({"sex": [*"fm"], "size": [5, "?"], "result": [0, "?"]}, where="sex=f") == [
        [1, 0, 5]
    ]


# The sizes are powers of two, so that their sum tells which rows were kept.
ROWS = {
    "week": ["9", "10", "10,5", "-2", ""],
    "day": ["30/06/2024", "01/07/2024 23:30", "13/07/2024", "2 Jan 2023", "NA"],
    "age>5": ["yes", "no", "no", "yes", "no"],
    "titre": ["<10", "20", "<10", ">80", "20"],
    "size": [1, 2, 4, 8, 16],
    "result": 0,
}


@pytest.mark.parametrize(
    ("where", "individuals"),
    [
        ("week<10", 1 + 8),
        ("week <= 10", 1 + 2 + 8),
        ("week>10", 4),
        ("week>=-2", 1 + 2 + 4 + 8),
        ("week==10", 2),
        (["week>9", "week<10.25"], 2),
        ("day<=2024-07-01", 1 + 2 + 8),
        ("day>2024-07-01", 4),
        ("size>=4", 4 + 8 + 16),
        ("age>5=yes", 1 + 8),
        ("titre=<10", 1 + 4),
        (["titre>10", "titre!=<10,>80"], 2 + 16),
    ],
)
def test_comparisons(where, individuals):
    assert counts(ROWS, where=where)[0][2] == individuals


@pytest.mark.parametrize(
    "where",
    [
        *(f"week{sign}10" for sign in ("=>", "=<", "<>", "~=", "=~", "+=", ":=", "!>", ">>", "≥")),
        *("week===10", "week!==10", "week in 10", "9<week<11", "week>9,10", "week>", "week>ten"),
        *("week>9 and week<11", "day>2023", "day>01/07/2024", "day>2024-02-30", "=10"),
    ],
)
def test_any_other_operator_or_bound_is_refused(where):
    problem = refusal(ROWS, where=where).problems[0]
    assert (problem.options, "<, <=, > or >=" in problem.text) == (["where"], True)


def test_a_cell_that_cannot_be_compared_is_named():
    assert "column 'titre': '<10' is not a number" in str(refusal(ROWS, where="titre>10"))


def test_the_order_of_a_date_is_asked_for_where_it_changes_the_rows():
    table = {"day": ["01/07/2024", "03/02/2024"], "size": [1, 2], "result": 0}
    assert refusal(table, where="day>2024-06-01").problems[0].options == ["date_order"]
    assert counts(table, where="day>2024-06-01", date_order="dmy") == [[1, 0, 1]]
    assert counts(table, where="day>2023-06-01") == [[2, 0, 3]]
