"""The elasticities of the industries' nests, and their productivity."""

from ...core import accounts
from ...core.declaring import Declaration
from ...core.quantities import ACTIVITY, NOT_NEGATIVE, Quantity, elasticity, multiple
from ...core.structure import Structure


def _by_sector(meaning: str) -> Quantity:
    return elasticity(("sector",), meaning, gtap_axes=ACTIVITY)


def _without_nests(structure: Structure) -> str:
    return "" if structure.nests else "the model has no `nests`. Declare one, or leave sigma_nest out."


PRODUCTION = Declaration(
    "PRODUCTION",
    __name__,
    parameters={
        "sigma_z": _by_sector("Substitution between value added and intermediates"),
        "sigma_y": _by_sector("Substitution among factors"),
        "sigma_x": _by_sector("Substitution among intermediates"),
        "sigma_nest": Quantity(
            ("nest", "agent", "region"),
            "Substitution within each of the `nests`: its `sigma`",
            NOT_NEGATIVE,
            lacks=_without_nests,
        ),
    },
    instruments={"productivity": multiple(ACTIVITY, "Output per unit of all inputs", accounts.costs)},
)
