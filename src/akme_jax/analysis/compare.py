"""`compare`: one shock under each trade theory."""

from collections.abc import Iterable

import jax
import numpy as np
import xarray as xr

from ..errors import InputError
from ..results import catalogue
from ..inputs.fields import SPECIFICATIONS
from ..inputs.selector import positions
from ..inputs.shocks import Shock, as_shocks
from ..equilibrium import labelled
from ..equilibrium.diagnosis import cautions, explain
from ..equilibrium.solve import outcome
from ..equilibrium.model import Model
from ..solver.status import Status


def respecified(model: Model, specification: str, goods: str | Iterable[str] | None = None) -> Model:
    """The model with `goods`, by default those that are not Armington, under another specification."""
    sectors = model.labels.sectors
    trade = dict(zip(sectors, model.structure.trade, strict=True))
    if goods is None:
        goods = [good for good in sectors if trade[good] != "armington"] or sectors
    indices = positions([goods] if isinstance(goods, str) else list(goods), sectors, "good", "goods")
    if not indices:
        raise InputError("goods: the list is empty. Name the goods whose specification should change.")
    return model.replace(trade=trade | {sectors[index]: specification for index in indices})


def compare(
    model: Model,
    shocks: Shock | Iterable[Shock] | None,
    *,
    goods: str | Iterable[str] | None = None,
    variables: str | Iterable[str] = (),
) -> xr.Dataset:
    """Results with `goods` traded under Armington, Krugman and Melitz in turn.

    By default those are the goods that are not Armington in `model`, or all goods if there is none.
    """
    shocks, names = as_shocks(shocks), catalogue.with_headline(variables, model.structure)
    goods = goods if goods is None or isinstance(goods, str) else list(goods)
    models = {name: respecified(model, name, goods) for name in SPECIFICATIONS}
    solved, notes = [], []
    for name, each in models.items():
        problem, values, diagnostics = outcome(each, shocks, names)
        solved.append((values, diagnostics))
        failed = (
            []
            if diagnostics.status == Status.CONVERGED
            else [explain(diagnostics, problem.structure, model.labels)]
        )
        notes += [f"{name}: {note}" for note in failed + cautions(diagnostics)]
    values, diagnostics = jax.tree.map(lambda *parts: np.stack(parts), *solved)
    dims = ["specification"]
    results = {name: labelled.variable(name, values[name], dims, model.structure) for name in names}
    results["converged"] = dims, diagnostics.status == Status.CONVERGED
    results |= {name: (dims, getattr(diagnostics, name)) for name in ("status", "residual", "walras")}
    pairs = zip(
        model.labels.sectors, models["melitz"].structure.trade, models["krugman"].structure.trade, strict=True
    )
    compared = ", ".join(good for good, one, other in pairs if one != other)
    attrs = labelled.provenance(
        "compare", models["melitz"], shocks, notes, trade=f"each in turn for {compared}"
    )
    return labelled.dataset(results, model.labels, {"specification": list(SPECIFICATIONS)}, attrs)
