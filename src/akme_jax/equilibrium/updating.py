"""A counterfactual as a new benchmark."""

import dataclasses
import warnings
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..data import Accounts, Benchmark, Detail, with_detail
from ..data.benchmark import ELASTICITIES, Labels, Tables
from ..data.detail import INVESTMENT_RULES, PARAMETER_AXES
from ..data.settling import settle
from ..errors import ModelWarning
from ..inputs import accounts
from ..inputs.accounts import Flows
from ..inputs.arrays import ratio
from ..results.solved import OnLinks, Solved
from ..solver.system import Vector
from .case import Case
from .equations import Equations
from .programs import read


def _trade(s: Solved) -> Flows:
    """Trade at producer, FOB, CIF and market prices."""

    def at_level(level: int) -> Any:
        def value(on: OnLinks) -> Any:
            links = on.links
            shares = links.producer, links.producer + links.export_tax, 1 - links.tariff, 1.0
            return shares[level] * on.state.value * on.alive

        return s.on_links(False, value)

    return Flows._make(map(at_level, range(4)))


def _tables(s: Solved) -> Tables:
    state, alive = s.state, s.output_value > 0
    use = jnp.concatenate([state.inputs.goods * alive[None], s.final_demand], axis=1)
    home = None
    if s.structure.domestic:
        home = s.on_links(True, lambda on: on.state.value * on.alive)[:, 0]
        if s.structure.sourcing == "border":  # all agents bought as one
            home = use * ratio(home, use.sum(axis=1, keepdims=True))
        home = jnp.minimum(home, use)
    tables = Tables(
        *_trade(s), use, home, state.inputs.factors * alive[None], 0 * state.shipping, state.shipping
    )
    return tables._replace(output_tax=accounts.sales(tables) + tables.shipping - accounts.costs(tables))


def _mode_share(mode: int, on: OnLinks) -> Any:
    return on.links.mode_share(mode)


def _accounts(s: Solved) -> Accounts:
    state, trade = s.state, _trade(s)
    tax, purchases, employment = state.taxes["output_tax"], state.taxes["purchase_tax"], state.employment
    make = s.by_product(tax.value) * (s.output_value > 0)[:, None]
    working = make.sum(axis=0) > 0
    buying = jnp.concatenate([working, jnp.ones_like(working[:1]).repeat(3, axis=0)])[None, None]
    home, imported = bought = (
        purchases.value * buying * jnp.stack([state.firms.alive, 1 + 0 * state.firms.alive])[:, :, None]
    )
    home_paid, imported_paid = bought * (1 + purchases.share)
    profit = 0.0 if state.firms.pure_profit is None else state.firms.pure_profit[:, None]
    modes = [s.on_links(False, partial(_mode_share, mode)) for mode in range(len(s.structure.modes))]
    price = jnp.exp(state.investment.price + s.setting.change.endowment[s.structure.capital])
    return Accounts(
        *trade,
        home=home,
        home_paid=home_paid,
        imported=imported,
        imported_paid=imported_paid,
        factors=employment.market_value * working[None],
        factors_paid=state.inputs.factors * working[None],
        factors_kept=employment.earnings * working[None],
        make=make + profit * ratio(make, make.sum(axis=1, keepdims=True)),
        make_cost=make * (1 - s.by_product(tax.share)),
        margins=jnp.stack([mode * (trade[2] - trade[1]) for mode in modes])[:, :, :, 0]
        if modes
        else s.tables.margins,
        shipping=state.shipping,
        saving=state.final.saving,
        depreciation=-state.investment.transfers,
        capital=s.tables.capital * price,
    )


class _Ledger(NamedTuple):
    """The reader of the new accounts, and of whether the firm cap binds."""

    def __call__(self, solved: Solved) -> tuple[Any, Any]:
        capped = jnp.stack([on.capped.any() for on in solved.link_sets()]).any()
        return (_accounts if solved.structure.economy == "gtap" else _tables)(solved), capped


def _of_the_run(case: Case) -> tuple[dict[str, np.ndarray], Any, list[str]]:
    """The run's elasticities and rule of investment, and the keys in which they depart from the data's."""
    structure, old = case.structure, case.model.elasticities
    keys = {name: name.replace("esbq", "make_differentiation") for name in PARAMETER_AXES}
    keys = keys if structure.economy == "gtap" else {name: name for name in ELASTICITIES}
    used = {name: np.asarray(getattr(case.problem.parameters, key)) for name, key in keys.items()}
    differs = [
        keys[name] for name in old if (~np.isclose(used[name], old[name]) & ~np.isnan(old[name])).any()
    ]
    rule = structure.investment if structure.investment in INVESTMENT_RULES else case.model.about.investment
    return used, rule, differs + ["investment"] * (rule != case.model.about.investment)


def updated(case: Case, x: Vector, keep_parameters: bool) -> Benchmark:
    structure, labels, about = case.problem.structure, case.labels, case.model.about
    ledger, capped = jax.tree.map(np.array, read(Equations.of(case.problem), x, _Ledger()))
    notes = [
        f"This is {about.name or 'a benchmark'} after: {'; '.join(map(repr, case.changes)) or 'no shock'}."
    ]
    lost = {
        "pure profit is now part of the output tax": structure.entry != "free",
        "the elasticities that moved with variety are back at the benchmark's": structure.variable_sigma,
        "the firm cap's rents are not kept": capped,
    }
    if reasons := [reason for reason, applies in lost.items() if applies]:
        notes.append(
            f"Warning: {', and '.join(reasons)}, so further shocks will not end where one joint shock does."
        )
    parameters, rule, differs = _of_the_run(case)
    if keep_parameters:
        parameters, rule = jax.tree.map(np.array, case.model.elasticities), about.investment
    elif differs:
        notes.append(
            f"Warning: the updated data takes {', '.join(differs)} from the run that made it, not from "
            f"{about.name or 'the old data'}. To keep the old ones, as Altertax needs, give "
            "--keep-parameters, or keep_parameters=True."
        )
        warnings.warn(notes[-1].removeprefix("Warning: "), ModelWarning, stacklevel=3)
    if (
        structure.economy == "gtap"
        and (keep_parameters or not differs)
        and (parameters["sigma_t"] == 1).all()
    ):
        notes.append(
            "Warning: the updated data holds Altertax's elasticities, since the run read those. Write it as "
            "a "
            ".har, and read that with the database's own file as `parameters`."
        )
    plain, name = Labels(labels.regions, labels.goods, labels.factors), f"{about.name}, updated"
    if structure.economy == "gtap":
        detail = Detail(labels.sectors, structure.modes, structure.capital, ledger, parameters, rule)
        data = with_detail(plain, detail, name, notes)
    else:
        data = settle(Benchmark(plain, ledger, parameters, name, tuple(notes)), name)
    return dataclasses.replace(data, unit=about.unit, year=about.year, long_names=dict(about.long_names))
