"""`solve`, and the result that it returns."""

import html
import json
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Array

from ..compilation import compiled
from ..data.benchmark import Labels
from ..errors import InputError, ModelWarning, SolveError, suggest
from ..inputs import variables as catalogue
from ..inputs.arrays import is_traced
from ..inputs.fields import Structure
from ..inputs.plan import make_plan
from ..inputs.problem import Problem, refuse_bad_policy
from ..inputs.selector import place
from ..inputs.shocks import Shock, as_shocks
from ..solver.status import Status
from . import labelled
from .diagnosis import cautions, explain
from .model import Model, at_benchmark
from .search import Diagnostics, search

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_search = compiled(search)
_BOUNDS = {
    "exited": "Exit",
    "cap_binds": "The firm cap binds",
    "domestic_cap_binds": "The firm cap binds at home",
}


@jax.tree_util.register_pytree_node_class
class Equilibrium:
    """The outcome of `solve`, as a JAX tree. Each variable is an attribute: `result.ev`, `result.trade_pct`.

    Unless `converged`, every variable is NaN and `message` says why.
    """

    def __init__(
        self, values: dict[str, Array], diagnostics: Diagnostics, structure: Structure, labels: Labels
    ) -> None:
        self._values, self._diagnostics, self._structure, self.labels = values, diagnostics, structure, labels
        # For reports. It is not part of the tree, so a JAX transformation drops it.
        self._origin: tuple[Model | None, tuple[Shock, ...]] = None, ()

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return (self._values, self._diagnostics), (self._structure, self.labels)

    @classmethod
    def tree_unflatten(cls, static: tuple, children: Any) -> "Equilibrium":
        return cls(*children, *static)

    def __getattr__(self, name: str) -> Array:
        values = self.__dict__.get("_values", {})
        if name in values:
            return values[name]
        if values and name in catalogue.available(self._structure):
            raise AttributeError(f"'{name}' was not computed. Ask for it: solve(..., variables=['{name}']).")
        raise AttributeError(f"A result has no '{name}'. {suggest(name, values)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    @property
    def status(self) -> Array:
        """A value of `akme.Status`."""
        return self._diagnostics.status

    @property
    def converged(self) -> Array:
        return self.status == Status.CONVERGED.value

    @property
    def residual(self) -> Array:
        """The largest residual of any equation."""
        return self._diagnostics.residual

    @property
    def walras(self) -> Array:
        """World excess demand for factors over their income. No equation imposes that it is zero."""
        return self._diagnostics.walras

    @property
    def reached(self) -> Array:
        """The fraction of the shock that was solved."""
        return self._diagnostics.reached

    @property
    def message(self) -> str:
        """How the solve ended. For a batch, how many points failed and why the first did."""
        diagnostics = jax.device_get(self._diagnostics)
        if diagnostics.status.ndim == 0:
            return explain(diagnostics, self._structure, self.labels)
        failed = np.argwhere(diagnostics.status != Status.CONVERGED)
        if not len(failed):
            return f"All {diagnostics.status.size} points converged."
        first = explain(
            jax.tree.map(lambda x: x[tuple(failed[0])], diagnostics), self._structure, self.labels
        )
        return (
            f"{len(failed)} of {diagnostics.status.size} points failed. Point {failed[0].tolist()}: {first}"
        )

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust a result that did converge."""
        return cautions(self._diagnostics)

    def check(self) -> "Equilibrium":
        """This result, or a `SolveError` if it did not converge."""
        if np.any(np.asarray(self.status) != Status.CONVERGED):
            raise SolveError(self.message)
        return self

    def _bounds(self) -> list[str]:
        lines = []
        for name, title in _BOUNDS.items():
            if name in self._values and np.ndim(self.status) == 0:
                axes = catalogue.describe(name, self._structure).axes
                found = np.argwhere(np.asarray(self._values[name]) == 1)
                more = f"; and {len(found) - 6} more (see `{name}`)" if len(found) > 6 else ""
                if len(found):
                    lines.append(
                        f"{title}: {'; '.join(place(axes, at, self.labels) for at in found[:6])}{more}."
                    )
        return lines

    def to_xarray(self) -> "xr.Dataset":
        """Every variable by label. The axes of a `vmap` come first, as `batch_0`, `batch_1` and so on."""
        batch = {f"batch_{i}": np.arange(size) for i, size in enumerate(np.shape(self.status))}
        names = [name for name in catalogue.available(self._structure) if name in self._values]
        variables = {
            name: labelled.variable(name, self._values[name], list(batch), self._structure) for name in names
        }
        variables["converged"] = tuple(batch), np.asarray(self.status) == Status.CONVERGED
        for name in ("status", "residual", "walras"):
            variables[name] = tuple(batch), np.asarray(getattr(self, name))
        attrs = labelled.provenance(
            "solve", *self._origin, notes=[self.message, *self._bounds(), *self.warnings]
        )
        return labelled.dataset(variables, self.labels, batch, attrs)

    def to_pandas(self, *names: str) -> "pd.DataFrame":
        """A table of the named variables; by default `ev` and `welfare_pct` by region."""
        return self.to_xarray()[
            list(catalogue.known(names or catalogue.HEADLINE, self._structure))
        ].to_dataframe()

    def _printable(self) -> bool:
        leaves = jax.tree.leaves(self)
        return not is_traced(*leaves) and np.asarray(self.status).dtype.kind == "i"

    def _display(self) -> tuple[list["pd.DataFrame"], list[str]]:
        """The headline table, unless nothing converged, and the notes."""
        labelled_result = self.to_xarray()
        table = labelled_result[list(catalogue.HEADLINE)].to_dataframe()
        return [table] if labelled_result.converged.any() else [], json.loads(labelled_result.attrs["notes"])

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


def shocked(model: Model, shocks: tuple[Shock, ...]) -> Problem:
    """The model's problem after the shocks, checked as far as its values are known."""
    problem = make_plan(at_benchmark(model), model.labels, shocks).problem
    refuse_bad_policy(problem, model.labels)
    return problem


def outcome(
    model: Model, shocks: tuple[Shock, ...], names: tuple[str, ...]
) -> tuple[Problem, dict[str, np.ndarray], Diagnostics]:
    """A solve for the studies built on it: the problem, and plain arrays."""
    problem = shocked(model, shocks)
    # The standard variables are always asked for, so that most calls share one compiled program.
    standard = catalogue.available(model.structure, catalogue.CHANGES)
    wanted = catalogue.with_headline([*standard, *names], model.structure)
    values, diagnostics = jax.device_get(_search(problem, tuple(sorted(wanted)), np.float64(1)))
    return problem, {name: values[name] for name in names}, diagnostics


def solve(
    model: Model,
    shocks: Shock | Iterable[Shock] | None = None,
    *,
    variables: str | Iterable[str] | None = None,
    stages: int = 1,
) -> Equilibrium:
    """The equilibrium after `shocks`, on the path from the benchmark.

    Composes with `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. `variables` names the results wanted
    besides `ev` and `welfare_pct`; the default is all but the levels. `stages` is the fewest steps in
    which the shock is applied; the solver adds more where it needs them.
    """
    shocks = as_shocks(shocks)
    problem = shocked(model, shocks)
    if not isinstance(stages, int) or not 1 <= stages <= 10_000:
        raise InputError(f"stages: {stages!r} is out of range. Give a whole number from 1 to 10,000.")
    wanted = catalogue.available(model.structure, catalogue.CHANGES) if variables is None else variables
    names = catalogue.with_headline(wanted, model.structure)
    result = Equilibrium(
        *_search(problem, tuple(sorted(names)), np.float64(1 / stages)), problem.structure, model.labels
    )
    if not is_traced(*jax.tree.leaves((result, problem))):
        result._origin = model, shocks
        for warning in result.warnings:
            warnings.warn(warning, ModelWarning, stacklevel=2)
    return result
