"""Columns of dates, numbers and names."""

import numpy as np
import pytest

from variogrid.core.formats.dates import date_text, read_axis
from variogrid.core.support.errors import InputError


def days(*moments):
    return np.array(moments, "datetime64[ms]").astype(float) / 86_400_000


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2024-05-03", "3.5.2024", "3 May 2024", "May 3rd, 2024", "03-MAY-24", "2024/5/3"], ["2024-05-03"] * 6),
        (["03/05/2024", "13/05/2024"], ["2024-05-03", "2024-05-13"]),
        (["03/05/2024", "5/13/98", "2024-01-02"], ["2024-03-05", "1998-05-13", "2024-01-02"]),
        (["05/05/2024", "", "NA"], ["2024-05-05", "NaT", "NaT"]),
        (["20240131", "20240201"], ["2024-01-31", "2024-02-01"]),
        (["2024-05", "Sept 2024", "11/2024"], ["2024-05-01", "2024-09-01", "2024-11-01"]),
        (["2024-05-03T23:10:00.000Z", "2024-05-04 01:10+02:00", "3.5.2024 11:10 PM"], ["2024-05-03T23:10"] * 3),
        (["1950-01-01 12:30 am", "1950-01-01T00:00:01.5-0330"], ["1950-01-01T00:30", "1950-01-01T03:30:01.5"]),
    ],
)
def test_spellings_of_dates(labels, expected):
    axis = read_axis(labels, "GROUP_FIELD")
    assert axis.kind == "date"
    np.testing.assert_allclose(axis.positions, np.where(np.array(expected) == "NaT", np.nan, days(*expected)), 1e-14)
    assert len(np.unique(axis.positions[np.isfinite(axis.positions)])) == len(set(expected) - {"NaT"})


@pytest.mark.parametrize(
    ("labels", "quoted"),
    [
        (["03/05/2024", "2024-05-20"], "03/05/2024"),
        (["13/05/2024", "05/14/2024"], "05/14/2024"),
        (["2023-02-29"], "2023-02-29"),
        (["2024-05-03 25:00"], "25:00"),
        (["2024-05-03", "2024-05-04", "spring"], "spring"),
    ],
)
def test_a_doubtful_date_is_quoted(labels, quoted):
    with pytest.raises(InputError, match=f"THIRD_FIELD.*{quoted}"):
        read_axis(labels, "THIRD_FIELD")


@pytest.mark.parametrize(
    ("labels", "kind", "expected"),
    [
        (["10", "-2.5", "", "2024", "10.0"], "number", [10, -2.5, np.nan, 2024, 10]),
        (["0,5", "1,250"], "number", [0.5, 1.25]),
        (["06:00", "18:00:00.000"], "number", [0.25, 0.75]),
        (["well 10", "Well 2", "", "7"], "text", [2, 1, np.nan, 0]),
        (["100-200", "0-30", "30-100"], "text", [2, 0, 1]),
        (["Apr", "January", "Feb"], "text", [2, 0, 1]),
        ([""], "number", [np.nan]),
    ],
)
def test_numbers_and_names(labels, kind, expected):
    axis = read_axis(labels, "GROUP_FIELD")
    assert axis.kind == kind
    np.testing.assert_array_equal(axis.positions, expected)


def test_the_decimal_mark_is_asked_for_and_obeyed():
    with pytest.raises(InputError, match="DECIMAL_MARK"):
        read_axis(["1,250"], "GROUP_FIELD")
    assert read_axis(["1,250"], "GROUP_FIELD", "point").positions == [1250]


@pytest.mark.parametrize("text", ["2024-02-29", "1931-12-31T23:59:59", "2024-05-03T00:00:00.250"])
def test_date_text(text):
    assert date_text(days(text)[0]) == text
