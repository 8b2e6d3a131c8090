"""`compare`: one shock under each trade theory."""

from collections.abc import Iterable

import jax
import numpy as np
import xarray as xr

from ..core.structure import SPECIFICATIONS
from ..equilibrium import labelled
from ..equilibrium.diagnosis import cautions, explain
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario, Wanted
from ..equilibrium.search import Diagnostics
from ..errors import InputError
from ..inputs.selector import locate
from ..inputs.shocks import as_shocks
from ..notes import Note
from ..results import catalogue
from ..solver.status import Status


def respecified(model: Model, specification: str, goods: str | Iterable[str] | None = None) -> Model:
    """The model with `goods`, by default those that are not Armington, under another specification."""
    sectors = model.labels.goods
    trade = dict(zip(sectors, model.structure.trade, strict=True))
    if goods is None:
        goods = [good for good in sectors if trade[good] != "armington"] or sectors
    indices = locate([goods] if isinstance(goods, str) else goods, "good", model.labels, "goods")
    if not indices:
        raise InputError("goods: the list is empty. Name the goods whose specification should change.")
    return model.replace(trade=trade | {sectors[index]: specification for index in indices})


def compare(
    model: Model,
    shocks: Changes,
    *,
    goods: str | Iterable[str] | None = None,
    variables: Wanted = (),
) -> xr.Dataset:
    """Results with `goods` traded under Armington, Krugman and Melitz in turn.

    By default those are the goods that are not Armington in `model`, or all goods if there is none.
    """
    shocks, goods = as_shocks(shocks), goods if goods is None or isinstance(goods, str) else list(goods)
    cases = {
        name: Scenario.of_plain_values("compare", respecified(model, name, goods), shocks)
        for name in SPECIFICATIONS
    }
    pairs = zip(
        model.labels.goods, cases["melitz"].structure.trade, cases["krugman"].structure.trade, strict=True
    )
    compared = ", ".join(good for good, one, other in pairs if one != other)
    names = catalogue.with_headline(cases["melitz"].results(variables), cases["melitz"].structure)
    outcomes = [scenario.outcome(names) for scenario in cases.values()]
    results, notes = side_by_side(cases, outcomes, "specification")
    attrs = labelled.provenance("compare", cases["melitz"], notes, trade=f"each in turn for {compared}")
    return labelled.dataset(
        results,
        cases["melitz"].labels,
        {"specification": list(SPECIFICATIONS)},
        attrs,
        cases["melitz"].grouping(),
    )


def side_by_side(
    cases: dict[str, Scenario], outcomes: list[tuple[dict, Diagnostics]], axis: str
) -> tuple[dict[str, tuple], list[str]]:
    """The results of several solves along a new axis, and the notes on each.

    A result is blank for a case that lacks it. It is left out if its axes differ among the cases.
    """
    notes, results = list[str](), {}
    for (title, scenario), (_, diagnostics) in zip(cases.items(), outcomes, strict=True):
        if diagnostics.status != Status.CONVERGED:
            cause = explain(diagnostics, scenario.problem.structure, scenario.labels, scenario.problem)
            notes.append(Note(cause, scope=title))
        notes += [
            Note(text, is_warning=True, scope=title) for text in cautions(diagnostics, scenario.problem)
        ]
    solved = [values for values, _ in outcomes]
    for name in dict.fromkeys(name for values in solved for name in values):
        having = [
            (case, values[name])
            for case, values in zip(cases.values(), solved, strict=True)
            if name in values
        ]
        if len({np.shape(values) for _, values in having}) == 1:
            blank = np.full(np.shape(having[0][1]), np.nan)
            stacked = np.stack([values.get(name, blank) for values in solved])
            results[name] = labelled.variable(name, stacked, [axis], having[0][0].structure)
    endings = jax.tree.map(lambda *parts: np.stack(parts), *(ended[:3] for _, ended in outcomes))
    return results | labelled.endings([axis], *endings), notes
