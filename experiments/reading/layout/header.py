"""Which row holds the names, and what the columns are called."""

import re
from collections import Counter
from itertools import compress

from experiments.reading.columns.numbers import looks_numeric
from experiments.reading.grid import Grid, ReadContext
from pilot.support.text import listing

TextRow = list[str]


def find_header(head: dict[int, TextRow], context: ReadContext, grid: Grid) -> int:
    """The row of `head` that has the expected names, or else the one above the numbers."""
    widths = {index: sum(map(bool, row)) for index, row in head.items()}
    wide = [index for index, width in widths.items() if width > max(widths.values()) / 2]
    numbers = {index: list(map(looks_numeric, row)) for index, row in head.items()}
    # The later half of the full rows shows which columns are numeric.
    later = wide[len(wide) // 2 :]
    is_numeric = [
        2 * sum(column) > len(later) for column in zip(*map(numbers.get, later), strict=True)
    ]
    # A row is data if it has numbers in most of the numeric columns.
    data = [k for k in wide if 2 * sum(compress(numbers[k], is_numeric)) > sum(is_numeric)]

    matches = {index: context.matches(row) for index, row in head.items()}
    if all(map(looks_numeric, context.expected)) and data:  # A value can equal such a name.
        matches = {index: count for index, count in matches.items() if index <= data[0]}
    if any(matches.values()):
        if context.rules_version == 1:
            return max(matches, key=lambda k: (matches[k], k in wide))
        best = max(matches, key=lambda k: (matches[k], k in wide, -sum(numbers[k]), widths[k]))
        if context.rules_version < 3:
            return best
        end = next((index for index in data if index > best), best)
        # If the header is repeated, take the copy that is nearest to the data.
        return max(k for k in head if best <= k <= end and head[k] == head[best])
    if not data:
        return wide[0]
    if data[0] == wide[0]:
        problem = f"row {wide[0] + 1} holds numbers where names should be"
        if context.expected:
            problem += f", and no row has the name {listing(map(repr, context.expected), 3)}"
        raise grid.layout_error(
            f"{problem}. If there is no header, --header-row 0 calls the columns column1, "
            f"column2, and so on. If those are the names, give --header-row {wide[0] + 1}."
        )
    return max(wide[: wide.index(data[0])], key=lambda index: (widths[index], index))


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def joined(header: TextRow, above: TextRow | None, below: TextRow | None) -> TextRow:
    """Join a header of two rows. A name that stands for one column only is left as it is."""
    if above and sum(map(bool, above)) > 1 and not any(map(looks_numeric, above)):
        header = [name or upper for name, upper in zip(header, above, strict=True)]
    if not below:
        return header
    spans = list(header)
    for index in range(1, len(spans)):
        if not spans[index] and below[index] and below[index - 1]:
            spans[index] = spans[index - 1]
    shared = Counter(spans)
    lower = Counter([*below, *header])
    names = []
    for upper, subheading in zip(spans, below, strict=True):
        if not subheading or (upper and shared[upper] == 1):
            names.append(upper)
        else:
            is_enough = lower[subheading] == 1 and not looks_numeric(subheading)
            names.append(subheading if is_enough else f"{upper} {subheading}".strip())
    return names


def distinct(names: TextRow, notes: list[str]) -> TextRow:
    """Make the names unique, and give the empty ones a number."""
    names = [name or f"column{number}" for number, name in enumerate(names, 1)]
    taken = set(names)
    seen = Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        unique = name
        while seen[name] > 1 and (unique := f"{name}.{seen[name]}") in taken:
            seen[name] += 1
        taken.add(unique)
        result.append(unique)
    if repeated := [name for name, count in seen.items() if count > 1]:
        notes.append(f"Repeated names get .2, .3 and so on: {listing(repeated, 3)}.")
    return result
