"""The households whose real incomes are reported, as plain arrays."""

from typing import NamedTuple

from .arrays import Numbers


class Survey(NamedTuple):
    """A row is one household or a group of them. Its sums of money are for all its people."""

    region: Numbers  # by row, its position
    people: Numbers  # by row, times the row's weight
    income: Numbers  # likewise
    sources: Numbers  # by (row, factor), shares of its income; transfers are the rest
    budget: Numbers  # by (row, column of spending), shares of its spending
    goods: Numbers  # by (column of spending, good), 1 for the goods that the column stands for
    claim: Numbers  # by row, its rebate over its income when the rebate is 1 times the region's incomes
    groups: Numbers  # by (grouping column, row), the position of its group; -1 for none
    poverty_line: Numbers | None  # by region, for one person; NaN for none
