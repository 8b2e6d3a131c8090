"""The stocks that one period hands to the next, and the outlooks that guide them.

They are unknowns only where the periods of a transition are solved together.
"""

from collections.abc import Iterator

from ...core.declaring import Declaration, Part, rows_of
from ...core.quantities import INDUSTRY, REGION
from ...core.structure import Structure

_SLOWER = "Lower entry_speed or beta."
_RETURN = "The net return on capital may be falling to zero: raise return_flexibility, or shrink the shock."


def _unknowns(structure: Structure) -> Iterator[Part]:
    if not structure.whole_path:
        return
    if structure.with_firms:
        industries = rows_of(structure.with_firms)
        yield Part("incumbents", "entry_over_time", INDUSTRY, industries, remedy=_SLOWER)
        yield Part("entry_outlook", "outlook_for_entry", INDUSTRY, industries, remedy=_SLOWER)
    if structure.investment:
        yield Part("capital", "accumulation", REGION)
    if structure.investment == "rate-of-return":
        yield Part("return_outlook", "outlook_for_the_return", REGION, remedy=_RETURN)
        yield Part("usual_outlook", "outlook_in_the_baseline", REGION, remedy=_RETURN)


FORESIGHT = Declaration("FORESIGHT", __name__, unknowns=_unknowns)
