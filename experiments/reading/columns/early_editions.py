"""Numbers as the first two editions of the rules read them, for models fitted under those."""

import re

from experiments.reading.columns.measures import FLAG, Measures
from experiments.reading.columns.numbers import MARK, parse_measure, unit_name


def early_numbers(measures: Measures, unit: str, mark: str) -> list[float | None]:
    """Every accountant's sign, footnote and flag was taken, and no letter multiplied."""
    values: list[float | None] = []
    for word in measures.column.words:
        number = parse_measure(re.sub(r"(?<=\d[.,])-", "0-", word))  # So 100,- was negative.
        suffix = number.suffix if number else ""
        fits = unit_name(suffix) in ("", unit) or MARK.fullmatch(suffix) or FLAG.fullmatch(suffix)
        value = (number.point if mark == "." else number.comma) if number and fits else None
        values.append(float("nan") if measures.is_gap(word, unit) else value)
    return values
