"""Tables with two header rows, of which the upper titles groups of columns."""

import re

from calibrant.core.io.sequences.sheets import Sheet, has_titles

Group = tuple[str, list[int]]  # a title, and the columns under it

_SAMPLE_TITLES = ("Name", "Sample Name", "Data File")


def header_under(sheet: Sheet, group: re.Pattern[str]) -> int | None:
    """The row that titles the samples' names, under a row with such a group's title."""
    for row in sheet.top():
        above = sheet.cells(row - 1)
        # What stands in the first column is the samples' group, or a title such as "Monday's Results".
        titles = above if above[:1] == ["Compound Method"] else above[1:]
        has_group = any(group.fullmatch(title[:200]) for title in titles)
        if has_group and has_titles(sheet.cells(row), _SAMPLE_TITLES):
            return row
    return None


def column_groups(sheet: Sheet, header: int) -> list[Group]:
    """Each group's title and columns. The title stands over its first column, or over all of them."""
    above, titles = sheet.cells(header - 1), sheet.cells(header)
    groups: list[Group] = []
    for column, title in enumerate(titles):
        label = above[column] if column < len(above) and not above[column].startswith("Unnamed: ") else ""
        is_repeat = (
            groups and label == groups[-1][0] and title not in [titles[place] for place in groups[-1][1]]
        )
        if not groups or (label and not is_repeat):
            groups.append((label, []))
        groups[-1][1].append(column)
    return groups
