"""Tariff lines. `core/lines.py` turns their rates into the tariff and the iceberg cost of each link."""

from ..core.declaring import Declaration
from ..core.quantities import NOT_NEGATIVE, Quantity

NO_LINES = "needs a table of imports by product. Name one as `imports` under [products]."

TARIFF_LINES = Declaration(
    "TARIFF_LINES",
    __name__,
    parameters={
        "sigma_lines": Quantity(
            ("good",),
            "Substitution among the tariff lines of a link",
            NOT_NEGATIVE,
            0.0,
            lacks=lambda structure: "" if structure.has_lines else NO_LINES,
        )
    },
)
