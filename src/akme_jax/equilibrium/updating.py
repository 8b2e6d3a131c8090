"""A counterfactual as a new benchmark."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..blocks.carbon.declared import emitted, is_priced
from ..blocks.ledger import ledger_of
from ..blocks.snapshot import Snapshot
from ..core.parents import parents
from ..core.structure import Structure
from ..data import Benchmark, Detail, with_detail
from ..data.benchmark import ELASTICITIES, Labels
from ..data.detail import PARAMETER_AXES, STORED_RULES
from ..data.emissions import settle_emissions
from ..data.energy import ENERGY_AXES, OWN_DEMAND
from ..data.formats.gtap.remembering import after_a_shock
from ..data.gtap_files import GtapFiles
from ..data.settling import settle
from ..errors import ModelWarning
from ..inputs.selector import place
from ..notes import warning, warnings_among
from ..solver.system import Vector
from .equations import Equations
from .programs import read
from .scenario import Scenario


class _Ledger(NamedTuple):
    """Reads the new accounts, emissions and population, whether the firm cap binds, and who has exited."""

    def __call__(self, solved: Snapshot) -> tuple[Any, ...]:
        capped = jnp.stack([on.capped.any() for on in solved.link_sets()]).any()
        emissions = emitted(solved) if solved.structure.emits else None
        return (
            ledger_of(solved),
            emissions,
            solved.exogenous.change.population,
            capped,
            solved.result("exited"),
        )


def _of_the_run(scenario: Scenario) -> tuple[dict[str, np.ndarray], Any, list[str]]:
    """The run's elasticities and rule of investment, and the keys in which they depart from the data's."""
    structure, old, given = scenario.structure, scenario.model.elasticities, scenario.problem.parameters
    keys = {name: name.replace("esbq", "make_differentiation") for name in (*PARAMETER_AXES, *OWN_DEMAND)}
    keys = keys if structure.has("make_differentiation") else {name: name for name in ELASTICITIES}
    used = {name: np.asarray(x) for name, key in keys.items() if (x := getattr(given, key)) is not None}
    for name in (name for name in ENERGY_AXES if name in old and name not in used):
        keys[name], used[name] = "sigma_nest", np.array(old[name])
        if (nest := name.removeprefix("sigma_")) in scenario.labels.nests:
            at = scenario.labels.nests.index(nest)
            rows = slice(structure.sectors) if old[name].ndim > 1 else structure.nests[at].agents[0]
            used[name] = np.asarray(given.sigma_nest)[at, rows]
    differs = [
        keys[name] for name in old if (~np.isclose(used[name], old[name]) & ~np.isnan(old[name])).any()
    ]
    rule = structure.investment if structure.investment in STORED_RULES else scenario.model.about.investment
    return used, rule, [*dict.fromkeys(differs)] + ["investment"] * (rule != scenario.model.about.investment)


def _lost(structure: Structure, capped: bool) -> list[str]:
    """A phrase for each feature of the counterfactual that a new benchmark cannot keep."""
    private = structure.sectors
    means = structure.has("cde_expansion") and any(
        parents(structure).nests[at, private] >= len(structure.nests) and not nest.own_demand
        for at, nest in enumerate(structure.nests)
    )
    lost = {
        "pure profit is now part of the output tax": structure.entry != "free",
        "the elasticities that moved with variety are back at the benchmark's": structure.variable_sigma,
        "the firm cap's rents are not kept": capped,
        "carbon prices are back at zero, with what they collected now among other taxes": is_priced(
            structure
        ),
        "your blocks' moves are now part of the data, and their unknowns are back at zero": structure.moved,
        "transfers are now part of the deficits": "transfer" in structure.in_use,
        "the CDE parameters of private nests are weighted anew": means,
        "the consumer prices that factor supply responds to are weighted anew": (
            structure.elastic_supply and structure.has("cde_expansion")
        ),
    }
    return [reason for reason, applies in lost.items() if applies]


def updated(scenario: Scenario, x: Vector, keep_parameters: bool) -> Benchmark:
    structure, labels, about = scenario.problem.structure, scenario.labels, scenario.model.about
    found = read(Equations.of(scenario.problem), x, _Ledger())
    ledger, emissions, population, capped, exited = jax.tree.map(np.array, found)
    changes = "; ".join(map(repr, scenario.changes)) or "no shock"
    notes = [f"This is {about.name or 'a benchmark'} after: {changes}."]
    if reasons := _lost(scenario.problem.structure, capped):
        notes.append(
            warning(f"{', and '.join(reasons)}, so further shocks will not end where one joint shock does.")
        )
    if gone := [place(("good", "region"), at, labels) for at in np.argwhere(exited).tolist()]:
        listed = "; ".join(gone[:6]) + f"; and {len(gone) - 6:,} more" * (len(gone) > 6)
        notes.append(
            warning(
                "an industry that has exited is empty in the updated data, and no later shock can bring it "
                f"back: {listed}. To let it return, apply both shocks to the old data."
            )
        )
    if scenario.problem.closed is not None:
        notes.append(
            warning("a closed link is empty in the updated data, and no later shock can open it again.")
        )
    parameters, rule, differs = _of_the_run(scenario)
    if keep_parameters:
        parameters, rule = jax.tree.map(np.array, scenario.model.elasticities), about.investment
    elif differs:
        notes.append(
            warning(
                f"the updated data takes {', '.join(differs)} from the run that made it, not from "
                f"{about.name or 'the old data'}. To keep the old ones, as Altertax needs, give "
                "--keep-parameters, or keep_parameters=True."
            )
        )
    is_gtap = structure.economy == "gtap"
    if is_gtap and (keep_parameters or not differs) and (parameters["sigma_t"] == 1).all():
        notes.append(
            warning(
                "the updated data holds Altertax's elasticities, since the run read those. Write it as "
                "a .har, and read that with the database's own file as `parameters`."
            )
        )
    for message in warnings_among(notes):
        warnings.warn(message, ModelWarning, stacklevel=3)
    files = after_a_shock(
        labels.gtap_files, labels.regions, None if population is None else np.exp(population)
    )
    plain, name = Labels(labels.regions, labels.goods, labels.factors), f"{about.name}, updated"
    if is_gtap:
        detail = Detail(
            labels.sectors, structure.modes, structure.capital, ledger, parameters, rule, about.energy
        )
        data = with_detail(plain, detail, name, notes)
    else:
        data = settle(Benchmark(plain, ledger, parameters, name, tuple(notes)), name)
    names = dict(about.long_names)
    return settle_emissions(
        dataclasses.replace(
            data,
            unit=about.unit,
            emission_unit=about.emission_unit,
            year=about.year,
            long_names=names,
            emissions=emissions,
            members=dict(about.members),
            good_members=dict(labels.meanings.good_members),
            gtap_files=files if is_gtap else GtapFiles(),
        )
    )
