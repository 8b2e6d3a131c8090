"""`estimate`: parameters and unobserved shocks from observed changes, by least squares."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.declaring import HEADLINE
from ..core.problem import Problem
from ..core.quantities import ANY
from ..core.structure import Structure
from ..equilibrium import labelled
from ..equilibrium.benchmark_check import refuse_disequilibrium
from ..equilibrium.diagnosis import require_converged, require_finite
from ..equilibrium.model import Model
from ..equilibrium.programs import Results
from ..equilibrium.scenario import Changes, Scenario, results_of
from ..equilibrium.search import Solution, find
from ..equilibrium.slopes import direction_of, slot_moves
from ..errors import InputError, SolveError
from ..inputs.distributions import Uncertain
from ..inputs.entries import Entries, spread_over
from ..inputs.plan import refuse_bad_point
from ..inputs.review import of_one_value
from ..inputs.selector import Select, as_select, as_selects, field_mask
from ..notes import warning
from .derivatives import entries_of
from .observations import Observations, read_observations

MAX_PARAMETERS = 500
_STEPS, _RESTARTS = 100, 6
_FAILED = 1e8  # the weighted gap at a point with no equilibrium, from which the search backs off
_BLIND = 1e-6  # a direction is unidentified if it moves the fit this much less than the best does
_AT_AN_END = 1e-7  # a value this close to an end of its range is put there
_STATIONARY = 1e-4  # what a further step may still move an estimate by, in standard errors


class _Fit:
    """The observed results as a function of the parameters' values."""

    def __init__(
        self, plan: Problem, groups: Sequence[Entries], seen: Observations, bounds: np.ndarray
    ) -> None:
        self.plan, self.groups, self.seen, self.bounds = plan, groups, seen, bounds
        self.reader = Results(tuple(sorted({*HEADLINE, *seen.picks})))
        self.last: tuple[np.ndarray, Solution] | None = None

    def point(self, values: np.ndarray) -> list:
        return spread_over(self.groups, values)

    def solved(self, values: np.ndarray) -> Solution:
        if self.last is None or not np.array_equal(self.last[0], values):
            self.last = values.copy(), find(self.plan.at(self.point(values)))
        return self.last[1]

    def _observed(self, results: dict[str, np.ndarray]) -> np.ndarray:
        return entries_of(results, self.seen.picks)[self.seen.order]

    def fitted(self, values: np.ndarray) -> np.ndarray:
        return self._observed(results_of(self.solved(values), tuple(self.seen.picks)))

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """By (observation, parameter)."""
        found, point = self.solved(values), self.point(values)
        slopes = found.slopes(self.reader).expect(len(values))
        moves = (
            slot_moves(self.plan, point, slot, group.spread(unit))
            for slot, group in enumerate(self.groups)
            for unit in np.eye(group.kept.sum())
        )
        return np.stack(
            [self._observed(slopes.along(direction_of(found.problem, move))) for move in moves], 1
        )


def _least_squares(fit: _Fit, start: np.ndarray, scale: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt over the `free` parameters, in units of `scale`.

    Past a bound the model sees the bound, and a penalty pulls back. The search stops at that kink, and the
    caller starts it again with the parameter held there.
    """
    from scipy.optimize import leastsq

    def wanted_at(steps: np.ndarray) -> np.ndarray:
        wanted = start.copy()
        wanted[free] += scale[free] * steps
        return wanted

    def gaps(steps: np.ndarray) -> np.ndarray:
        wanted = wanted_at(steps)
        fitted = fit.fitted(values := np.clip(wanted, *fit.bounds))
        misses = np.where(np.isfinite(fitted), (fitted - fit.seen.values) * fit.seen.weights, _FAILED)
        return np.concatenate([misses, (wanted - values) / scale])

    def jacobian(steps: np.ndarray) -> np.ndarray:
        wanted = wanted_at(steps)
        inside = wanted == (values := np.clip(wanted, *fit.bounds))
        slopes = np.nan_to_num(fit.slopes(values)) * fit.seen.weights[:, None] * scale
        return np.concatenate([slopes * inside, np.diag(1.0 * ~inside)])[:, free]

    options: dict[str, object] = {"ftol": 1e-14, "xtol": 1e-11, "maxfev": _STEPS, "factor": 1.0}
    first = np.zeros(free.sum())
    values = wanted_at(leastsq(gaps, first, Dfun=jacobian, diag=first + 1, full_output=True, **options)[0])
    low, high = fit.bounds
    return np.where(values < low + _AT_AN_END, low, np.where(values > high - _AT_AN_END, high, values))


def _start(scenario: Scenario, select: Select, group: Entries) -> tuple[np.ndarray, tuple[float, float]]:
    """The present value of each of an input's groups, and the ends of its range."""
    for change in scenario.changes:
        if change.name == select.name:
            return np.array([change.value]), (-np.inf, np.inf)
    mask, present = field_mask(select, scenario.structure, scenario.labels), scenario.plan().get(select.name)
    start = group.total(np.where(mask, present, 0.0)) / group.total(1.0 * mask)
    if not np.isfinite(start).all():
        raise InputError(
            f"{select}: is infinite, so the search has nowhere to start. Give it a finite value first."
        )
    return start, scenario.structure.declared(select.name).range.ends


def estimate(
    model: Model,
    shocks: Changes,
    observed: object,
    parameters: str | Select | Iterable[str | Select],
    *,
    by: str | Sequence[str] = (),
    level: float = 0.9,
) -> xr.Dataset:
    """The values of `parameters` under which the model, after `shocks`, best matches `observed`.

    `observed` is a file or frame with the columns `result`, its labels, `value`, and `sd` or `weight`. A
    parameter is a key of the model, a kind of shock or a named shock. Its selected entries take one value,
    or one for each label of the axes in `by`, starting from the present ones. Pass the result to
    `uncertainty` as its inputs.
    """
    scenario, selects = Scenario.of_plain_values("estimate", model, shocks), as_selects(parameters)
    if not selects:
        raise InputError("parameters: nothing to estimate. Name one, such as beta.")
    if not 0 < level < 1:
        raise InputError(f"level: {level:g} is not a probability. Give a fraction, such as 0.9.")
    seen, plan = read_observations(observed, scenario.structure, scenario.labels), scenario.plan(selects)
    groups = [scenario.split(select, [by] if isinstance(by, str) else by) for select in selects]
    starts, ends = zip(*(_start(scenario, *pair) for pair in zip(selects, groups, strict=True)), strict=True)
    counts = tuple(map(len, starts))
    names = [
        x for select, group in zip(selects, groups, strict=True) for x in group.names(select, scenario.labels)
    ]
    if len(names) > MAX_PARAMETERS:
        raise InputError(
            f"parameters: {len(names):,} are too many; the limit is {MAX_PARAMETERS}. Use fewer axes in `by`."
        )
    fit = _Fit(plan, groups, seen, np.repeat(np.array(ends).T, counts, axis=1))
    values = np.clip(np.concatenate(starts), *fit.bounds)
    refuse_bad_point(plan, fit.point(values), scenario.labels)
    scenario.steered(plan.at(fit.point(values)))

    for attempt in range(_RESTARTS + 1):
        notes = require_converged((found := fit.solved(values)).diagnostics, found.problem, scenario.labels)
        fitted, slopes = fit.fitted(values), fit.slopes(values)
        for row in np.flatnonzero(np.isnan(fitted)):
            raise InputError(
                f"observed: {seen.names[row]} is blank after these shocks, so nothing can fit it. Drop it."
            )
        require_finite(slopes)
        inference = _infer(fit, values, (fitted - seen.values) * seen.weights, slopes * seen.weights[:, None])
        if inference.settled:
            break
        if attempt == _RESTARTS:
            raise SolveError(
                "The fit did not settle: it still improves toward values with no equilibrium, or ones out "
                f"of range such as gamma <= sigma_t - 1. It stopped at {_listed(names, values)}. Start "
                "elsewhere, or fit fewer parameters."
            )
        values = _least_squares(fit, values, inference.scale, ~inference.at_bound)
    refuse_disequilibrium(
        plan.at(fit.point(values))._replace(policy=scenario.benchmark.policy), scenario.labels
    )
    for select in map(as_select, names):
        if select.name in plan.parameters._fields and not any(
            change.name == select.name for change in scenario.changes
        ):
            notes += map(
                warning,
                of_one_value(
                    select, scenario.benchmark.get(select.name), scenario.benchmark, scenario.labels
                ),
            )
    return _as_dataset(scenario, seen, names, values, fitted, inference, level, notes)


class _Inference(NamedTuple):
    covariance: np.ndarray  # NaN for what the data cannot identify
    blind: np.ndarray  # by (direction, parameter): the directions that leave the fit as it is
    at_bound: np.ndarray
    freedom: int
    chi_squared: float
    settled: bool
    scale: np.ndarray  # steps that move the fit alike


def _infer(fit: _Fit, values: np.ndarray, gaps: np.ndarray, slopes: np.ndarray) -> _Inference:
    size = np.linalg.norm(fit.seen.values * fit.seen.weights) + np.linalg.norm(gaps)
    lengths = np.linalg.norm(slopes, axis=0)
    moves = lengths * np.maximum(abs(values), 1) > 1e-8 * size
    lengths = np.where(moves, lengths, np.inf)
    _, singular, directions = np.linalg.svd(
        np.concatenate([slopes / lengths, np.zeros((len(values),) * 2)]), full_matrices=False
    )
    seen = singular > _BLIND * max(singular[0], 1)
    freedom, chi_squared = len(gaps) - int(seen.sum()), float(gaps @ gaps)
    variance = 1.0 if fit.seen.known_errors else chi_squared / freedom if freedom else np.nan
    root = directions[seen].T / singular[seen] / lengths[:, None]
    lost: Any = (abs(directions[~seen]) > 1e-3).any(axis=0)
    covariance = np.where(lost[:, None] | lost, np.nan, variance * root @ root.T)
    downhill = -gaps @ slopes
    at_bound = (values <= fit.bounds[0]) & (downhill < 0) | (values >= fit.bounds[1]) & (downhill > 0)
    free = (slopes / lengths)[:, ~at_bound]
    reducible = np.linalg.norm(free @ np.linalg.lstsq(free, gaps, rcond=_BLIND)[0])
    settled = bool(reducible <= _STATIONARY * np.sqrt(chi_squared / max(freedom, 1)) + 1e-8 * size)
    return _Inference(
        covariance,
        directions[~seen],
        at_bound,
        freedom,
        chi_squared,
        settled,
        np.where(moves, size / lengths, 1e-9),
    )


def _listed(names: Sequence[str], values: np.ndarray) -> str:
    first = (f"{name} = {value:.4g}" for name, value in zip(names[:6], values, strict=False))
    return ", ".join(first) + ", ..." * (len(names) > 6)


def _as_dataset(
    scenario: Scenario,
    seen: Observations,
    names: list[str],
    values: np.ndarray,
    fitted: np.ndarray,
    found: _Inference,
    level: float,
    notes: list[str],
) -> xr.Dataset:
    from scipy import stats

    errors = np.sqrt(found.covariance.diagonal())
    half = errors * (stats.norm if seen.known_errors else stats.t(max(found.freedom, 1))).ppf((1 + level) / 2)
    centred = (seen.values - np.average(seen.values, weights=seen.weights**2)) * seen.weights
    explained = 1 - found.chi_squared / (centred @ centred) if centred.any() else np.nan
    if centred.any():
        notes.append(
            f"The fit explains {explained:.1%} of the weighted variance of {len(fitted):,} observations."
        )
    blind: Any = (abs(found.blind) > 1e-3).any(axis=0)
    if blind.any():
        listed = ", ".join(np.array(names)[blind][:8]) + ", ..." * bool(blind.sum() > 8)
        notes.append(
            warning(
                f"the data cannot identify {listed}: in {len(found.blind)} "
                f"direction{'s' * (len(found.blind) > 1)} they can move with no change in the fit. Their "
                "values are arbitrary and have no standard error. Fix some of them, or observe results that "
                "tell them apart."
            )
        )
    if found.at_bound.any():
        at = found.at_bound
        notes.append(
            warning(
                f"{_listed(np.array(names)[at].tolist(), values[at])} is at the end of its range, "
                "where intervals do not hold."
            )
        )
    if seen.known_errors and found.freedom and stats.chi2.sf(found.chi_squared, found.freedom) < 0.01:
        notes.append(
            warning(
                f"the gaps are too large for the stated sd (chi-squared {found.chi_squared:.4g} on "
                f"{found.freedom} degrees of freedom), so the standard errors are too small. Give `weight` "
                "in place of `sd` to rescale them."
            )
        )
    if not (found.freedom or seen.known_errors):
        notes.append(
            warning(
                "the fit is exact, so it says nothing of the errors. Give an `sd` column, or more "
                "observations."
            )
        )

    def about(dims: tuple[str, ...], array: ArrayLike, meaning: str) -> tuple:
        return dims, array, {"long_name": meaning}

    each, rows, both = ("parameter",), ("observation",), ("parameter", "parameter_2")
    variables = {
        "estimate": about(each, values, "Estimate"),
        "standard_error": about(each, errors, "Standard error"),
        "lower": about(each, values - half, f"Lower end of the {level:.0%} interval"),
        "upper": about(each, values + half, f"Upper end of the {level:.0%} interval"),
        "identified": about(each, ~blind, "Whether the data identifies it"),
        "chi_squared": about((), found.chi_squared, "Sum of squared weighted gaps"),
        "degrees_of_freedom": about((), found.freedom, "Observations less identified directions"),
        "r_squared": about((), explained, "Share of the weighted variance explained"),
        "observed": about(rows, seen.values, "Observed"),
        "fitted": about(rows, fitted, "Fitted"),
        "weighted_gap": about(rows, (seen.values - fitted) * seen.weights, "Observed less fitted, weighted"),
        "covariance": about(both, found.covariance, "Covariance of the estimates"),
    }
    coords = {
        "parameter": names,
        "parameter_2": names,
        "observation": np.arange(1, len(fitted) + 1),
        "of": ("observation", seen.names),
    }
    moving = [as_select(name).name for name in names]
    attrs = labelled.provenance(
        "estimate", scenario, notes, moving, estimated=", ".join(dict.fromkeys(moving)), level=level
    )
    return labelled.dataset(variables, scenario.labels, coords, attrs | {"level": level})


def as_uncertain(fit: xr.Dataset, structure: Structure) -> tuple[list[Uncertain], np.ndarray]:
    """The estimates as normal inputs, cut off at the ends of their ranges, and their correlation."""
    from scipy import stats

    if fit.attrs.get("kind") != "estimate":
        raise InputError(
            "inputs: this result is not from `estimate`. Give one that is, or `akme.Uncertain` objects."
        )
    inputs, errors = [], fit["standard_error"].values
    for name, mean, error in zip(
        fit["parameter"].values.tolist(), fit["estimate"].values, errors, strict=True
    ):
        if not error > 0:
            raise InputError(
                f"{name}: has no standard error, so it has no distribution. See the notes of the estimate."
            )
        declared = structure.catalogue.quantities.get(as_select(name).name)
        low, high = (np.array((declared.range if declared else ANY).ends) - mean) / error
        inputs.append(Uncertain(name, stats.truncnorm(low, high, mean, error)))
    return inputs, fit["covariance"].values / np.outer(errors, errors)
