"""`optimise`: optimal and Nash tariffs, by gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array
from scipy.optimize import minimize

from ..compiling.programs import compiled
from ..equilibrium import labelled
from ..equilibrium.case import Case, Changes
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.model import Model
from ..equilibrium.search import search
from ..errors import InputError, SolveError
from ..inputs.accounts import trade_by_buyer
from ..inputs.arrays import as_numbers
from ..inputs.entries import Entries, split
from ..inputs.plan import Plan, refuse_bad_point
from ..inputs.quantities import LINK
from ..inputs.selector import Select, as_select, chosen, field_mask, positions
from ..results.catalogue import HEADLINE
from ..results.declaring import MONEY

_ROUNDS = 60
_SETTLED = 1e-5  # the largest change in a tariff between the last two rounds of best responses
_STATIONARY = 1e-5  # the slope left at an optimum, as a share of the imports that a tariff falls on
_DEVIATION = 1e-8  # the gain, as a share of those imports, that counts as profitable


def _objective(plan: Plan, entries: Entries, weights: Array, tariffs: Array) -> Any:
    def weighted(rates: Array) -> tuple[Array, Any]:
        values, diagnostics = search(plan.at([entries.spread(rates)]), tuple(HEADLINE), jnp.ones(()))
        return weights @ values["ev"], (values, diagnostics)

    return jax.value_and_grad(weighted, has_aux=True)(tariffs)


_compiled_objective = compiled(_objective, "the objective")


@dataclass(frozen=True)
class _Player:
    """Maximises `weights` times EV over the tariffs in `own`."""

    plan: Plan
    entries: Entries
    weights: np.ndarray
    own: np.ndarray
    imports: np.ndarray  # under each of its tariffs, in the benchmark
    bounds: np.ndarray

    def evaluate(self, tariffs: np.ndarray) -> tuple[float, np.ndarray, Any]:
        (value, extras), gradient = jax.device_get(
            _compiled_objective(self.plan, self.entries, self.weights, tariffs)
        )
        return float(value), gradient[self.own], extras

    def respond(self, tariffs: np.ndarray) -> tuple[np.ndarray, float]:
        """The best own tariffs uphill from `tariffs`, and the objective there; NaN if the start fails."""
        best = tariffs, self.evaluate(tariffs)[0]
        if np.isnan(best[1]):
            return best
        # A tariff's curvature goes with the imports it falls on, so this scaling evens the problem out.
        total, origin = self.imports.sum(), best[1]
        scale = 10 * np.sqrt(self.imports / total)

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            trial = tariffs.copy()
            trial[self.own] = np.clip(z / scale, *self.bounds)
            value, gradient, _ = self.evaluate(trial)
            if not np.isfinite(gradient).all():
                return 1.0, np.zeros_like(z)  # worse than the start, so the line search backs off
            if value >= best[1] - 1e-13 * total:
                best = trial, value
            return 100 * (origin - value) / total, -100 * gradient / total / scale

        options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 500, "maxls": 12}
        minimize(
            loss,
            tariffs[self.own] * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=np.outer(scale, self.bounds),
            options=options,
        )
        return best

    def best_of_starts(self, tariffs: np.ndarray) -> tuple[np.ndarray, float]:
        """The best response from the present tariffs, from each bound and from halfway between."""
        starts = [np.where(self.own, level, tariffs) for level in (*self.bounds, self.bounds.mean())]
        found = [self.respond(start) for start in (tariffs, *starts)]
        margin = _DEVIATION * self.imports.sum()
        top = np.nanmax([value for _, value in found])
        return next(pair for pair in found if pair[1] >= top - margin)

    def is_stationary(self, tariffs: np.ndarray) -> bool:
        rates, slope = (
            tariffs[self.own],
            self.evaluate(tariffs)[1] / np.sqrt(self.imports * self.imports.sum()),
        )
        return bool(abs(np.clip(rates + slope, *self.bounds) - rates).max() <= _STATIONARY)


def optimise(
    model: Model,
    shocks: Changes = None,
    *,
    regions: str | Sequence[str],
    weights: Mapping[str, float] | None = None,
    nash: bool = False,
    instrument: str | Select = "tariff",
    by: str | Sequence[str] = (),
    bounds: tuple[float, float] = (0.0, 1.0),
) -> xr.Dataset:
    """The import tariffs of `regions` that maximise their EV, on top of `shocks`.

    Together they maximise the sum of `weights` times EV, by default 1 for each of them. With `nash`, each
    maximises its own EV given the others' tariffs. `instrument` narrows the tariffs, as in
    "tariff[good=i02]". Each region sets one rate, or one for each label of the axes in `by`. The search
    is local; it is repeated from both bounds and their middle.
    """
    case = Case.of(model, shocks)
    labels, structure = case.labels, case.structure
    setters = list(
        dict.fromkeys(
            positions([regions] if isinstance(regions, str) else regions, labels.regions, "region", "regions")
        )
    )
    select, limits = as_select(instrument), as_numbers(bounds, "bounds")
    if select.name != "tariff" or "destination" in chosen(select, structure.axes("tariff"), labels):
        raise InputError(
            f"instrument: {select} cannot be set. Give tariff, narrowed by good, source or agent."
        )
    if limits.shape != (2,) or not -1 < limits[0] < limits[1]:
        raise InputError("bounds: give a lowest and a higher tariff, as fractions above -1, such as [0, 1].")
    if len(setters) < 1 + nash or (nash and weights is not None):
        raise InputError("Name at least one region. For Nash tariffs name two or more, and give no weights.")
    names = [labels.regions[index] for index in setters]
    select = as_select(select, destination=names)
    plan = case.plan([select])
    refuse_bad_point(plan, limits[:1], labels)

    flows = trade_by_buyer(model.tables, structure.sourcing)[0].cif * field_mask(select, structure, labels)
    entries = split(
        select, [*([by] if isinstance(by, str) else by), "destination"], structure, labels, flows > 0
    )
    others = tuple(i for i, axis in enumerate(LINK) if axis not in entries.axes)
    imports = flows.sum(axis=others, keepdims=True)[entries.kept]
    owner = np.nonzero(entries.kept)[-1]
    for index in set(setters) - set(owner):
        raise InputError(
            f"{labels.regions[index]} imports nothing under {instrument}. Widen the "
            "instrument or drop the region."
        )
    unshocked = case.problem.policy.tariff
    initial = (flows * unshocked).sum(axis=others, keepdims=True)[entries.kept] / imports

    def player(objective: np.ndarray, own: np.ndarray) -> _Player:
        return _Player(plan, entries, objective, own, imports[own], limits)

    unit = np.eye(len(labels.regions))
    if nash:
        players = [player(unit[index], owner == index) for index in setters]
    else:
        players = [player(_weights(weights or dict.fromkeys(names, 1.0), labels.regions), owner >= 0)]
    tariffs = np.clip(initial, *limits)
    require_converged(players[0].evaluate(tariffs)[2][1], plan.at([entries.spread(tariffs)]), labels)
    tariffs, gains = _settle(players, tariffs)

    values, diagnostics = players[0].evaluate(tariffs)[2]
    notes = require_converged(diagnostics, plan.at([entries.spread(tariffs)]), labels)
    at_bound = np.isclose(tariffs[:, None], limits, rtol=0, atol=1e-9).any(axis=1)
    if at_bound.any():
        notes.append(f"{at_bound.sum()} of {len(tariffs)} tariffs are at a bound.")
    variables = {
        "tariff": (
            ("instrument",),
            tariffs,
            {"long_name": "Nash tariff" if nash else "Optimal tariff", "units": "fraction"},
        ),
        "initial_tariff": (
            ("instrument",),
            initial,
            {"long_name": "Import-weighted tariff before", "units": "fraction"},
        ),
        "at_bound": (("instrument",), at_bound),
        **{name: labelled.variable(name, values[name], [], structure) for name in HEADLINE},
    }
    coords: dict[str, Any] = {axis: ("instrument", entries.along(axis, labels)) for axis in entries.axes}
    coords["instrument"] = [
        name.removeprefix("tariff[")[:-1] for name in entries.names(Select("tariff"), labels)
    ]
    if nash:
        variables["deviation_gain"] = (
            ("player",),
            gains,
            {"long_name": "Best gain in EV found by deviating", "units": MONEY},
        )
        coords["player"] = names
    goal = "Nash equilibrium" if nash else f"weighted EV of {dict(weights or dict.fromkeys(names, 1.0))}"
    attrs = labelled.provenance(
        "optimise", case, notes, objective=goal, instrument=select, bounds=limits.tolist()
    )
    return labelled.dataset(variables, labels, coords, attrs)


def _weights(given: Mapping[str, float], regions: Sequence[str]) -> np.ndarray:
    weights = np.zeros(len(regions))
    weights[positions(list(given), regions, "region", "weights")] = as_numbers(
        list(given.values()), "weights"
    )
    if not weights.any():
        raise InputError(
            "weights: all are zero, so there is nothing to maximise. Give one a positive weight."
        )
    return weights / abs(weights).max()


def _settle(players: list[_Player], tariffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Best responses in turn until none moves, and then each player's best gain from any other start."""
    for _ in range(_ROUNDS):
        before = tariffs
        for player in players:
            tariffs, _ = player.respond(tariffs)
        if len(players) > 1 and abs(tariffs - before).max() > _SETTLED:
            continue
        gains = []
        for player in players:
            deviation, value = player.best_of_starts(tariffs)
            gains.append(max(value - player.evaluate(tariffs)[0], 0.0))
            if gains[-1] > _DEVIATION * player.imports.sum():
                tariffs = deviation
                break
        else:
            if all(player.is_stationary(tariffs) for player in players):
                return tariffs, np.array(gains)
            if np.array_equal(tariffs, before):
                raise SolveError(
                    "No smooth optimum: the search stops where EV still has a slope, at "
                    "a kink (exit or the firm "
                    "cap) or next to tariffs with no equilibrium. Narrow the bounds, or lower beta."
                )
    raise SolveError(
        f"The tariffs did not settle in {_ROUNDS} rounds of best responses; there may be no equilibrium in "
        "pure strategies. Narrow the bounds, or use fewer instruments."
    )
