"""The price of the numeraire, which a shock can move in the GTAP economy."""

from ...core.declaring import Declaration
from ...core.quantities import multiple

PRICE_LEVEL = Declaration(
    "PRICE_LEVEL",
    __name__,
    instruments={
        "price_level": multiple((), "The numeraire's own price", lambda tables: tables.factors.sum())
    },
)
