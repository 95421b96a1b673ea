"""Read the year of a date in any of the usual spellings.

Only the year is kept, so the order of day and month never changes a result.
"""

import math
import re
from datetime import date, timedelta

import pandas as pd

_TIME = re.compile(r"(,?\s+(at\s+)?|(?<=\d)t)\d{1,2}:\d\d.*$")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/. ])\s?(\d{1,2})\2\s?(\d{1,4})\.?z?")
_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_PERIOD = rf"(?:0?[1-9]|1[0-2]|q[1-4]|h[12]|fy|cy|my|{_MONTH})"
_YEAR_AND_PERIOD = re.compile(rf"(?:{_PERIOD}[-/., ]*)?({_YEAR})(?:[-/. ]*{_PERIOD})?\*?")
_SHORT_YEAR = re.compile(
    rf"(?:\d\d?[-/ ]?{_MONTH}[-/ ]?|{_MONTH}[-/ ]\d\d?,?[-/ ]|{_MONTH}(?:-| '))(\d\d)"
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def read_years(text: pd.Series) -> pd.Series:
    """Each cell's year, or NaN."""
    return text.map({cell: _year(cell.lower()) for cell in text.unique()}).astype(float)


def ambiguous_dates(text: pd.Series) -> pd.Series:
    """Which cells, like `19-03-21`, may have their year first or last.

    One date whose middle cannot be a month, or whose end cannot be a day, settles the column.
    """
    short = text.str.fullmatch(r"\d\d-\d\d-\d\d")
    parts = [[int(part) for part in cell.split("-")] for cell in text[short].unique()]
    return short & all(middle <= 12 and 1 <= last <= 31 for _, middle, last in parts)


def _year(cell: str) -> float:
    if re.fullmatch(r"-?[0-9]{1,13}([.,][0-9]+)?", cell):
        return _year_of_number(float(cell.replace(",", ".")))
    if re.fullmatch(r"[12][,. ]\d{3}(\.0+)?", cell):  # a year in a column formatted for amounts
        return _year_of_number(float(cell[0] + cell[2:5]))
    text = re.sub(r"(?<=^\d{8})t\d+z?$", "", _TIME.sub("", cell))
    if re.fullmatch(r"[0-9]{8}", text):
        return _year_of_number(float(text))
    if match := _THREE_NUMBERS.fullmatch(text):
        return _year_of_three(match[1], match[3], match[4])
    if match := _YEAR_AND_PERIOD.fullmatch(text):
        return int(match[1])
    if match := _SHORT_YEAR.fullmatch(text):
        return _full_year(match[1])
    written = re.findall(rf"(?<!\d){_YEAR}(?!\d)", text if re.search(_YEAR, text) else cell)
    if len(written) == 1 and re.search(rf"(?<![a-z]){_MONTH}|年", text):
        return int(written[0])
    return math.nan


def _year_of_number(number: float) -> float:
    if 2 <= number < 2.2 and round(number, 3) == number:  # 2,019
        return round(number * 1000)
    if 1000 <= number <= 2999:
        return number if number % 1 == 0 else math.nan
    if 20_000 <= number <= 80_000:  # a spreadsheet's count of days
        return (_SPREADSHEET_EPOCH + timedelta(number)).year
    if 1900_01_01 <= number <= 2200_12_31:
        digits = f"{number:.0f}"
        return _year_of_three(digits[:4], digits[4:6], digits[6:])
    for per_day in (86_400, 86_400_000):  # Unix time; ArcGIS counts it in milliseconds
        if 5_000 <= number / per_day <= 50_000:
            return (date(1970, 1, 1) + timedelta(number / per_day)).year
    return math.nan


def _year_of_three(first: str, middle: str, last: str) -> float:
    year, others = (first, (middle, last)) if len(first) > 2 else (last, (first, middle))
    if len(year) not in (2, 4):
        return math.nan
    a, b = map(int, others)
    for month, day in ((a, b), (b, a)):
        try:
            return date(_full_year(year), month, day).year
        except ValueError:
            continue
    return math.nan


def _full_year(digits: str) -> int:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    return int(digits) + (0 if len(digits) > 2 else 1900 if int(digits) >= 69 else 2000)
