"""The table of tariff rates that may accompany an MRIO table."""

import numpy as np

from ....errors import InputError
from ....notes import warning
from ...benchmark import Labels
from ...ledger import TRADE_AXES
from ..tables.reading import positions, scatter
from ..text import rows_from


def read_tariffs(source: object, labels: Labels, notes: list[str]) -> np.ndarray:
    """Rates by (good, source, agent, destination). `to` may stand for `rate`, as in a file of shocks."""
    rows = rows_from(source, "tariffs", labels=TRADE_AXES, numbers=("rate", "to"), percent=True)
    if len(rows.numbers) > 1:
        raise InputError(f"{rows.sheet.name}: has both 'rate' and 'to'. Keep one.")
    column = next(iter(rows.numbers), "rate")
    rows.need("good", "source", "destination", column)
    rates, bare = rows.numbers[column], ~rows.in_percent[column]
    grid = scatter(rows, TRADE_AXES, labels)[column]
    at_home = positions(rows, "source", labels.regions) == positions(rows, "destination", labels.regions)
    # Single rates above 100% exist. A table in which most are that high is in percent, without the sign.
    in_percent = np.count_nonzero(rates[bare] > 1) > np.count_nonzero(rates[bare] > 0) / 2
    fraction = "Rates are fractions: write 0.25 for 25%, or add the percent sign."
    for wrong, cause in (
        (rates <= -1, f"a subsidy of 100% or more. {fraction}"),
        ((rates > 1) & bare & in_percent, f"above 100%, like most in the table. {fraction}"),
        (rates > 100, f"above 10,000%. {fraction}"),
        (at_home & (rates != 0), "on a region's sales to itself, which cross no border. Remove the row."),
    ):
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(f"{rows.place(row)}: the rate {rates[row]:g} is {cause}")
    notes.extend(rows.sheet.notes)
    if not rows.lines:
        notes.append(warning(f"{rows.sheet.name} has only a header, so there are no tariffs. Add its rows."))
    if (rates > 1).any():
        notes.append(
            f"Some tariffs exceed 100%, up to {rates.max():.0%} ({rows.place(int(rates.argmax()))})."
        )
    return grid
