"""`uncertainty`: the distribution of a result when parameters and shocks are uncertain."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import xarray as xr
from scipy import stats

from ..batch.groups import refuse_too_large
from ..batch.jobs import Job
from ..batch.notes import failures
from ..batch.scheduling import solve_points
from ..equilibrium import labelled
from ..equilibrium.model import Model
from ..equilibrium.scenario import Changes, Scenario
from ..errors import InputError, suggest
from ..inputs.distributions import Uncertain
from ..inputs.plan import Axis, refuse_bad_point
from ..inputs.review import without_effect
from ..inputs.selector import Select
from ..notes import as_notes, warning
from ..results import catalogue
from ..solver.status import Status
from . import sampling
from .estimate import as_uncertain

METHODS = ("delta", "stroud", "qmc")
MAX_DRAWS = 2**20
_STATISTICS = ("mean", "sd", "lower", "upper", "probability_positive")


def uncertainty(
    model: Model,
    shocks: Changes,
    inputs: Uncertain | Sequence[Uncertain] | xr.Dataset,
    *,
    of: str | Select | Callable = "ev",
    correlation: Mapping[tuple[str, str], float] | Any = None,
    methods: str | Sequence[str] = METHODS,
    draws: int = 1024,
    level: float = 0.9,
    sobol: bool = True,
    seed: int = 0,
) -> xr.Dataset:
    """The mean, standard deviation, central interval and probability of a gain, by each of `methods`.

    "delta" linearises at the mean, "stroud" solves at 2n points that match the inputs' mean and
    covariance, and both then take the result as normal. "qmc" solves at `draws` scrambled Sobol points,
    rounded up to a power of two, and with `sobol` adds variance shares. `correlation`, a matrix or a
    mapping from pairs of names, is that of a Gaussian copula. Failed and invalid draws are counted.
    A result of `estimate` can stand for `inputs`, and brings its correlation.
    """
    scenario = Scenario.of_plain_values("uncertainty", model, shocks)
    of = scenario.one_result(of)
    if isinstance(inputs, xr.Dataset):
        inputs, estimated = as_uncertain(inputs, scenario.structure)
        correlation = estimated if correlation is None else correlation
    inputs = [inputs] if isinstance(inputs, Uncertain) else list(inputs)
    methods = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    _refuse_bad_options(inputs, methods, draws, level, seed)
    names, selects = [each.name for each in inputs], [each.select for each in inputs]
    copula = sampling.correlation_matrix(correlation, names)
    mean, covariance = sampling.moments(inputs, copula)
    draws = 1 << (draws - 1).bit_length()
    kept = catalogue.picked([of], scenario.structure, scenario.labels)
    grouping = scenario.grouping(kept)
    centres = [
        Axis(each.name, each.select, [centre], relative=each.relative)
        for each, centre in zip(inputs, mean, strict=True)
    ]
    notes: list[str] = [*map(warning, without_effect((each.name for each in selects), scenario.structure))]

    def evaluate(slopes: bool = False, **samples: np.ndarray) -> list[tuple[np.ndarray, Any, np.ndarray]]:
        """The values, slopes and statuses of each sample. As one batch, they predict each other."""
        plan, points = scenario.plan(centres), np.hstack(list(samples.values()))
        if slopes:  # each direction is a second slot of the same edit, so that it is in the input's unit
            plan = plan.with_slots_again(len(inputs))
        refuse_bad_point(plan, np.concatenate([mean, 0 * mean]), scenario.labels)
        scenario.refuse_disequilibrium_at(
            plan, points[:, np.unique([points.argmin(axis=1), points.argmax(axis=1)])]
        )
        wanted = catalogue.with_headline(of.name, scenario.structure)
        refuse_too_large(job := Job(plan, wanted, len(inputs) * slopes, points=points.shape[1]))
        whole, index, found, end = solve_points(job, points), np.ix_(*kept.values()), [], 0
        for title, sample in samples.items():
            outcome = jax.tree.map(itemgetter((..., slice(end, end := end + sample.shape[1]))), whole)
            failed = failures(job, outcome, scenario.labels, names, sample.T.__getitem__)
            notes.extend(note.replace_fields(scope=title) for note in as_notes(failed))
            gradient = (
                grouping.with_groups(of.name, outcome.slopes[of.name][:, *index, 0]) if slopes else None
            )
            by_point = grouping.with_groups(of.name, np.moveaxis(outcome.values[of.name][index], -1, 0))
            found.append((np.moveaxis(by_point, 0, -1), gradient, outcome.status))
        return found

    rows, statuses = [], []
    extras: dict[str, tuple] = {}
    axes = scenario.structure.result(of.name).axes
    about = labelled.meaning_of(of.name, scenario.structure)
    for method in methods:
        if method == "delta":
            [(values, gradient, status)] = evaluate(slopes=True, delta=mean[:, None])
            variance = np.einsum("i...,ij,j...->...", gradient, covariance, gradient)
            rows.append(_as_normal(values[..., 0], np.sqrt(np.maximum(variance, 0)), level))
        elif method == "stroud":
            # The rule needs all its points, so one failure leaves NaN.
            [(values, _, status)] = evaluate(stroud=sampling.stroud_points(mean, covariance))
            rows.append(_as_normal(values.mean(axis=-1), values.std(axis=-1), level))
        else:
            points, others = sampling.sobol_points(inputs, copula, draws, seed)
            independent, samples = np.array_equal(copula, np.eye(len(inputs))), {"qmc": points}
            if sobol and independent and len(inputs) > 1:
                samples["sobol"] = sampling.crossed_points(points, others)
            (values, _, status), *crossed = evaluate(False, **samples)
            solved = status == Status.CONVERGED
            rows.append(_as_sample(values[..., solved], level))
            if not solved.all():
                notes.append(
                    f"qmc: the statistics describe only the {solved.sum():,} draws that "
                    "solved. Over all draws, the "
                    f"probability of a gain could be up to {1 - solved.mean():.3g} lower or higher."
                )
            extras["sample"] = ("draw", *axes), np.moveaxis(values, -1, 0), about
            extras["sample_input"] = ("draw", "parameter"), points.T
            extras["sample_status"] = ("draw",), status
            if sobol and not independent:
                notes.append("Sobol indices are left out: they are defined for independent inputs only.")
            elif crossed:
                indices = sampling.sobol_indices(values, crossed[0][0])
                extras["sobol_first"] = (
                    ("parameter", *axes),
                    indices[0],
                    {"long_name": "Share of variance, alone"},
                )
                extras["sobol_total"] = (
                    ("parameter", *axes),
                    indices[1],
                    {"long_name": "Share of variance, with interactions"},
                )
        statuses.append(status)

    variables: dict[str, tuple] = {
        name: (
            ("estimator", *axes),
            np.stack(column),
            {"long_name": "Probability of a gain"} if name == _STATISTICS[-1] else about,
        )
        for name, column in zip(_STATISTICS, zip(*rows, strict=True), strict=True)
    }
    variables["points"] = ("estimator",), np.array([len(status) for status in statuses])
    variables["invalid"] = ("estimator",), np.array([(status == Status.INVALID).sum() for status in statuses])
    variables["failed"] = ("estimator",), np.array([(status > Status.INVALID).sum() for status in statuses])
    variables["converged"] = ("estimator",), np.array([not status.any() for status in statuses])
    coords: dict[str, object] = {
        axis: [scenario.labels.along(axis)[i] for i in indices] for axis, indices in kept.items()
    }
    coords |= {"estimator": methods} | ({"parameter": names, "draw": np.arange(draws)} if extras else {})
    described = {f"uncertain {each.name}": sampling.describe(each) for each in inputs}
    if correlation is not None:
        described["correlation"] = str(copula.tolist())
    attrs = labelled.provenance(
        "uncertainty",
        scenario,
        notes,
        [s.name for s in selects],
        centres,
        **described,
        of=of,
        level=level,
        draws=draws,
        seed=seed,
    )
    return labelled.dataset(variables | extras, scenario.labels, coords, attrs | {"level": level}, grouping)


def _refuse_bad_options(
    inputs: list[Uncertain], methods: list[str], draws: int, level: float, seed: int
) -> None:
    if not inputs or not all(isinstance(each, Uncertain) for each in inputs):
        raise InputError(
            "Nothing is uncertain. Add an [[uncertain]] table, or pass `akme.Uncertain` objects."
        )
    if len({each.name for each in inputs}) < len(inputs):
        raise InputError("Two uncertain inputs have the same name. Give each its own.")
    for method in methods or [""]:
        if method not in METHODS:
            raise InputError(f"methods: unknown method '{method}'. {suggest(method, METHODS)}")
    if not 2 <= draws <= MAX_DRAWS:
        raise InputError(f"draws: {draws:,} is out of range. Give from 2 to {MAX_DRAWS:,}.")
    if not 0 < level < 1:
        raise InputError(f"level: {level:g} is not a probability. Give a fraction, such as 0.9.")
    if seed < 0:
        raise InputError("seed: cannot be negative. Give a whole number from 0 up.")


def _as_normal(mean: np.ndarray, sd: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    half = stats.norm.ppf((1 + level) / 2) * sd
    positive = np.where(sd == 0, mean > 0, stats.norm.cdf(mean / np.where(sd == 0, 1, sd)))
    return mean, sd, mean - half, mean + half, positive


def _as_sample(values: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    if values.shape[-1] < 2:
        return (np.full(values.shape[:-1], np.nan),) * len(_STATISTICS)
    lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    positive = np.where(np.isnan(values), np.nan, values > 0)
    return values.mean(axis=-1), values.std(axis=-1), lower, upper, positive.mean(axis=-1)
