"""What is wrong with a detail beyond gaps in its identities."""

from dataclasses import replace

import numpy as np

from ..accounts import LARGEST, SMALLEST, name_cell
from ..benchmark import FINAL, Labels
from ..detail import (
    ACCOUNT_AXES,
    FINAL_AGENTS,
    FLOWS,
    INVESTMENT_RULES,
    PARAMETER_AXES,
    PRIVATE,
    Accounts,
    Detail,
)
from .identities import Axes, Values, noise_floor, spending


class Unusable(Exception):
    """The detail cannot be used. The message is a clause that says why."""


def _screen_sets(labels: Labels, detail: Detail) -> None:
    names = [name.casefold() for name in detail.activities]
    for name in names:
        if name in (*FINAL_AGENTS, FINAL):
            raise Unusable(f"an activity is called '{name}', a name of final demand, and needs another")
    if not names or len(set(names)) < len(names):
        raise Unusable("it needs activities, each with a name of its own")
    if len(set(detail.modes) & set(range(len(labels.sectors)))) < len(detail.modes):
        raise Unusable(f"its modes {detail.modes} are not distinct positions among the goods")
    if detail.capital_factor not in range(len(labels.factors)):
        raise Unusable(f"its capital factor {detail.capital_factor} is not a position among the factors")
    if detail.investment not in INVESTMENT_RULES:
        raise Unusable(f"its investment rule is '{detail.investment}', not {' or '.join(INVESTMENT_RULES)}")


def screen(labels: Labels, detail: Detail) -> Detail:
    """Refuse shapes and values that no data has, and take vanishingly small values as zero."""
    _screen_sets(labels, detail)
    axes = Axes(labels, detail)

    def array(name: str, given: np.ndarray, along: tuple[str, ...]) -> np.ndarray:
        values = np.ascontiguousarray(given, dtype=float)
        if values.shape != axes.shape(along):
            raise Unusable(f"{name} has the shape {values.shape}, and the labels give {axes.shape(along)}")
        if name in PARAMETER_AXES:
            wrong = np.isinf(values) & (name != "mobility")
        else:
            wrong = ~(np.abs(values) < LARGEST)
        if name not in ("saving", "cde_substitution"):
            wrong |= values < 0
        if wrong.any():
            at = int(wrong.argmax())
            raise Unusable(
                f"{name} cannot be {values.flat[at]:g}, at {name_cell(axes, along, wrong.shape, at)}"
            )
        dust = (values != 0) & (np.abs(values) < SMALLEST)
        return np.where(dust, 0.0, values) if dust.any() else values

    if unknown := [name for name in detail.parameters if name not in PARAMETER_AXES]:
        raise Unusable(f"the parameter '{unknown[0]}' is not one of {', '.join(PARAMETER_AXES)}")
    return replace(
        detail,
        accounts=Accounts._make(array(n, v, ACCOUNT_AXES[n]) for n, v in detail.accounts._asdict().items()),
        parameters={n: array(n, v, PARAMETER_AXES[n]) for n, v in detail.parameters.items()},
    )


def partial(a: Values, names: tuple[str, ...]) -> np.ndarray:
    """The size of each flow that is zero at some of its prices only."""
    whole, largest = np.array(True), np.array(0.0)
    for name in names:
        whole, largest = whole & (getattr(a, name) > 0), np.maximum(largest, getattr(a, name))
    return np.where(whole, 0.0, largest)


def refuse_faults(labels: Labels, detail: Detail) -> None:
    """What no balancing can repair."""
    a, axes, floor = detail.accounts, Axes(labels, detail), noise_floor(detail.accounts)
    for what, totals in (("private demand", spending(a)[PRIVATE]), ("factor income", a.factors.sum((0, 1)))):
        if (totals <= 0).any():
            raise Unusable(f"region {labels.regions[int(np.argmax(totals <= 0))]} has no {what}")
    for names, along in FLOWS.items():
        if (found := partial(a, names) > floor).any():
            at = int(found.argmax())
            values = ", ".join(f"{name} {getattr(a, name).flat[at]:g}" for name in names)
            raise Unusable(
                f"{name_cell(axes, along, found.shape, at)} is zero at some prices only ({values})"
            )
    stray = a.shipping > floor
    stray[list(detail.modes)] = False
    if stray.any():
        cell = name_cell(axes, ("good", "region"), stray.shape, int(stray.argmax()))
        raise Unusable(f"{cell} supplies shipping, but no margin is of that mode")
