"""Transfers between regions, such as aid or the rent of a quota that goes to the exporter."""

from collections.abc import Iterator

from ...core.arrays import is_frozen
from ...core.blocs import bloc_total
from ...core.declaring import Condition, Declaration
from ...core.problem import Problem
from ...core.quantities import ANY, BALANCE, REGION, Quantity


def _balanced(problem: Problem) -> Iterator[Condition]:
    if not is_frozen(transfers := problem.policy.transfer):
        total, whose = (
            bloc_total(transfers, problem.structure),
            "its trading bloc" if problem.structure.blocs else "the world",
        )
        yield Condition(
            "transfer",
            abs(total) <= 1e-9 * problem.tables.factors.sum(),
            f"The transfers of {whose} sum to {{:g}}, but what one region receives another pays. Add a shock "
            "that brings the sum to zero.",
            total,
        )


TRANSFERS = Declaration(
    "TRANSFERS",
    __name__,
    instruments={
        "transfer": Quantity(
            REGION,
            "Money paid to the region's income from abroad; the world's sum to zero",
            ANY,
            unit=BALANCE,
            optional=True,
        )
    },
    policy_conditions=_balanced,
)
