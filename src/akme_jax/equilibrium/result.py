"""The result that `solve` returns."""

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Array

from ..blocks.layout import layout_of
from ..compiling.threads import one_blas_thread
from ..core.arrays import Numbers, is_traced, namespace
from ..core.declaring import DOMESTIC, HEADLINE, Derived
from ..core.problem import Problem
from ..core.released import LEADING
from ..core.structure import Structure
from ..data.benchmark import Benchmark
from ..errors import InputError, SolveError, suggest
from ..inputs.labels import ModelLabels
from ..inputs.methods import BROYDEN
from ..inputs.selector import place
from ..notes import notes_in, warning, warnings_among
from ..results import catalogue
from ..solver.status import Status
from . import labelled
from .diagnosis import cautions, explain
from .remarks import doubts
from .scenario import Scenario, results_of
from .schedule import schedule_of
from .search import Diagnostics, Solution
from .stability import is_stable
from .tracing import refuse_traced

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_COUNTS = ("worst_equation", "stages", "evaluations")
_BOUNDS = {
    "binds": "Held by its instrument",
    "exited": "Exit",
    "cap_binds": "The firm cap binds",
    "domestic_cap_binds": "The firm cap binds at home",
}


def _as_jax(values: dict[str, Array]) -> dict[str, Array]:
    if is_traced(values):
        return values
    with jax.ensure_compile_time_eval():  # a caller's `jit` would otherwise trace the values
        return jax.device_put(values)


def _as_floats(diagnostics: Diagnostics) -> Diagnostics:
    """The diagnostics as floats, since JAX takes the Jacobian of a tree only if every leaf is a float.

    The status is stored plus one, so that its derivative, which is zero, cannot be read as `CONVERGED`.
    """
    return jax.tree.map(lambda leaf: 1.0 * leaf, diagnostics._replace(status=diagnostics.status + 1))


@jax.tree_util.register_pytree_node_class
class Equilibrium:
    """The outcome of `solve`, as a JAX tree. Each variable is an attribute: `result.ev`, `result.trade_pct`.

    Unless `converged`, every variable is NaN and `message` says why.
    """

    def __init__(
        self,
        values: dict[str, Array],
        diagnostics: Diagnostics,
        structure: Structure,
        labels: ModelLabels,
        method: str = BROYDEN,
    ) -> None:
        self.method = method
        self._known, self._floats, self._structure, self.labels = values, diagnostics, structure, labels
        self._names: tuple[str, ...] = tuple(values)
        self._unread: Solution | None = None
        # These are not part of the tree, so a result that leaves a JAX transformation has lost them.
        self._scenario: Scenario | None = None
        self._problem: Problem | None = None

    @classmethod
    def of(cls, found: Solution, names: tuple[str, ...], labels: ModelLabels, method: str) -> "Equilibrium":
        """Wrap a solution as a result.

        Unless it is traced, only `ev` and `welfare_pct` are computed at once, and the rest when first read.
        """
        first = names if is_traced(found.problem, found.x) else HEADLINE
        values, floats = _as_jax(results_of(found, first)), _as_floats(found.diagnostics)
        result = cls(values, floats, found.problem.structure, labels, method)
        result._problem = found.problem
        if len(first) < len(names):
            result._names, result._unread = names, found._replace(linearisation=None)  # type: ignore[arg-type]
        return result

    @property
    def _values(self) -> dict[str, Array]:
        if (found := self._unread) is not None:
            self._known, self._unread = _as_jax(results_of(found, self._names)) | self._known, None
        return self._known

    @property
    def _diagnostics(self) -> Diagnostics:
        floats = self._floats
        counts = {name: getattr(floats, name).astype("int64") for name in _COUNTS}
        return floats._replace(
            status=floats.status.astype("int64") - 1, detoured=floats.detoured > 0, **counts
        )

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return (self._values, self._floats), (self._structure, self.labels, self.method)

    @classmethod
    def tree_unflatten(cls, static: tuple, children: Any) -> "Equilibrium":
        return cls(*children, *static)

    def __getattr__(self, name: str) -> Array:
        names = self.__dict__.get("_names", ())
        if name in names:
            return (self._known if name in self._known else self._values)[name]
        if names and name in self._structure.results():
            raise AttributeError(f"'{name}' was not computed. Ask for it: solve(..., variables=['{name}']).")
        raise AttributeError(f"A result has no '{name}'. {suggest(name, names)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._names]

    @property
    def status(self) -> Numbers:
        """A value of `akme.Status`."""
        return self._diagnostics.status

    @property
    def converged(self) -> Array:
        return self.status == Status.CONVERGED.value

    @property
    def residual(self) -> Numbers:
        """The largest residual of any equation."""
        return self._diagnostics.residual

    @property
    def walras(self) -> Numbers:
        """World excess demand for factors over their income. No equation imposes that it is zero."""
        return self._diagnostics.walras

    @property
    def reached(self) -> Numbers:
        """The fraction of the shock that was solved."""
        return self._diagnostics.reached

    @property
    def stages(self) -> Numbers:
        """The number of stages that the solver tried, those that failed included."""
        return self._diagnostics.stages

    @property
    def evaluations(self) -> Numbers:
        """How often the solver evaluated the equations, not counting their derivatives."""
        return self._diagnostics.evaluations

    @property
    def stable(self) -> Numbers:
        """Whether there is an equilibrium, and entry and selection are stable there. It can be traced."""
        ended = self._diagnostics
        with one_blas_thread():
            return is_stable(self._structure, self._problem, ended.x, ended.loops, self.converged)

    def _as_guess(self, scenario: Scenario) -> Numbers:
        """The root as a guess for a solve of `scenario`, or NaN if this solve failed or took the detour."""
        ended, layout = self._diagnostics, layout_of(scenario.problem.structure)
        if np.ndim(ended.status):
            raise InputError("start: holds a batch of results. Give one, or map over them with `jax.vmap`.")
        own = layout_of(self._structure)
        if (own.parts, own.shapes) != (layout.parts, layout.shapes) or any(
            self.labels.along(axis) != scenario.labels.along(axis) for axis in ("good", "region", "factor")
        ):
            raise InputError(
                "start: is the result of a model with other unknowns. Give one with the same regions, goods, "
                "trade theories and targets, or leave `start` out."
            )
        return namespace(ended).where(self.converged & ~ended.detoured, ended.x, np.nan)

    @cached_property
    def message(self) -> str:
        """How the solve ended. For a batch, how many points failed and why the first did."""
        refuse_traced("message", self._diagnostics)
        diagnostics = jax.device_get(self._diagnostics)
        if (diagnostics.status < 0).any():
            return "This holds the derivatives of a result. They are NaN where that did not converge."
        if diagnostics.status.ndim == 0:
            return explain(
                diagnostics, self._structure, self.labels, self._problem if self._scenario else None
            )
        failed = np.argwhere(diagnostics.status != Status.CONVERGED)
        if not len(failed):
            return f"All {diagnostics.status.size} points converged."
        first = explain(
            jax.tree.map(lambda x: x[tuple(failed[0])], diagnostics), self._structure, self.labels
        )
        return (
            f"{len(failed)} of {diagnostics.status.size} points failed. Point {failed[0].tolist()}: {first}"
        )

    @cached_property
    def _cautions(self) -> list[str]:
        with one_blas_thread():
            return cautions(self._diagnostics, self._problem if self._scenario else None)

    @cached_property
    def warnings(self) -> list[str]:
        """Reasons to distrust a result that did converge, and inputs that may not be what was meant."""
        refuse_traced("warnings", self._diagnostics)
        if self._scenario is None:
            return self._cautions
        return [*self._cautions, *doubts(self._scenario), *warnings_among(self._scenario.model.data_notes)]

    def to_benchmark(self, *, keep_parameters: bool = False) -> Benchmark:
        """The counterfactual as new data, from which further shocks can start.

        It takes this run's elasticities, with a warning if they differ from the old data's. With
        `keep_parameters` it keeps the old data's, as Altertax needs.
        """
        from .updating import updated

        refuse_traced("to_benchmark", self._known)
        if self.check()._scenario is None:
            raise InputError(
                "This result came through a JAX transformation and has lost its data. Solve it plainly."
            )
        return updated(self._scenario, self._diagnostics.x, keep_parameters)  # type: ignore[arg-type]

    def check(self) -> "Equilibrium":
        """This result, or a `SolveError` if it did not converge."""
        refuse_traced("check", self.status)
        if np.any(np.asarray(self.status) != Status.CONVERGED):
            raise SolveError(self.message)
        return self

    def _bounds(self) -> list[str]:
        lines = []
        for name, title in _BOUNDS.items():
            if name in self._values and np.ndim(self.status) == 0:
                axes = self._structure.result(name).axes
                found = np.argwhere(np.asarray(self._values[name]) == 1)
                more = f"; and {len(found) - 6} more (see `{name}`)" if len(found) > 6 else ""
                if len(found):
                    lines.append(
                        f"{title}: {'; '.join(place(axes, at, self.labels) for at in found[:6])}{more}."
                    )
        return lines

    def to_xarray(self) -> "xr.Dataset":
        """Every variable by label. The axes of a `vmap` come first, as `batch_0`, `batch_1` and so on."""
        refuse_traced("to_xarray", self._known)
        batch = {f"batch_{i}": np.arange(size) for i, size in enumerate(np.shape(self.status))}
        names = [name for name in self._structure.results() if name in self._values]
        names += [name for name in self._values if isinstance(name, Derived)]
        variables = {
            name: labelled.variable(name, self._values[name], list(batch), self._structure) for name in names
        }
        later = {name: variables.pop(name) for name in names if name.removeprefix(DOMESTIC) not in LEADING}
        variables |= labelled.endings(list(batch), self.status, self.residual, self.walras) | later
        notes = [self.message, *self._bounds(), *map(warning, self._cautions)]
        effort = labelled.effort(self.method, self.stages, self.evaluations)
        schedule, coords = schedule_of([self._scenario]) if self._scenario else ({}, {})
        attrs = labelled.provenance("solve", self._scenario, notes) | effort
        return labelled.dataset(
            variables | schedule,
            self.labels,
            batch | coords,
            attrs,
            self._scenario.grouping() if self._scenario else None,
        )

    def to_pandas(self, *names: str) -> "pd.DataFrame":
        """A table of the named variables; by default `ev` and `welfare_pct` by region."""
        refuse_traced("to_pandas", self._known)
        catalogue.known([name for name in names if name not in self._names], self._structure)
        chosen = self.to_xarray()[list(dict.fromkeys(names or HEADLINE))]
        return (chosen if chosen.dims else chosen.expand_dims(region=["World"])).to_dataframe()

    def _printable(self) -> bool:
        leaves = jax.tree.leaves(self)
        are_arrays = all(isinstance(leaf, np.ndarray | np.generic | jax.Array) for leaf in leaves)
        return bool(leaves) and are_arrays and not is_traced(*leaves) and bool(np.all(self.status >= 0))

    def _display(self) -> tuple[list["pd.DataFrame"], list[str]]:
        """The headline table, unless nothing converged, and the notes."""
        labelled_result = self.to_xarray()
        table = labelled_result[list(HEADLINE)].to_dataframe()
        return [table] if labelled_result.converged.any() else [], [*notes_in(labelled_result.attrs)]

    def __repr__(self) -> str:
        if not self._printable():
            return f"Equilibrium({', '.join(self._values)})"
        tables, notes = self._display()
        return "\n".join([*(table.to_string(max_rows=60) for table in tables), *notes])

    def _repr_html_(self) -> str | None:
        if not self._printable():
            return None
        tables, notes = self._display()
        return "".join(
            [*(t.to_html(max_rows=60) for t in tables), *(f"<p>{html.escape(n)}</p>" for n in notes)]
        )
