"""The user's model: a benchmark, a structure and parameters."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..data.benchmark import Benchmark, Labels, Tables
from ..errors import InputError
from ..inputs.accounts import benchmark_policy
from ..inputs.fields import Parameters, Structure
from ..inputs.problem import Problem, refuse_bad_model
from ..inputs.settings import resolve, revise
from ..inputs.shocks import Shock
from ..inputs.summary import summarise
from .economy import Blocks
from .household import AbstractHousehold, CESHousehold
from .production import AbstractTechnology, NestedCES


class Model(eqx.Module):
    """An economy ready to be shocked: `Model(data, trade={"i02": "melitz"}, beta=0.5)`.

    The keywords are the keys of a config's `[model]`, and `household` and `technology` for blocks of
    your own. A parameter is a number, an array that broadcasts to its axes, or a list of rules. It may
    be traced by JAX. The model is calibrated anew inside every solve.
    """

    tables: Tables[Any]
    parameters: Parameters
    blocks: Blocks
    structure: Structure = eqx.field(static=True)
    labels: Labels = eqx.field(static=True)
    data_name: str = eqx.field(static=True)
    data_notes: tuple[str, ...] = eqx.field(static=True)

    def __init__(self, data: "Benchmark | Model", **settings: Any) -> None:
        if isinstance(data, Benchmark):
            self.blocks = _with_blocks(Blocks(NestedCES(), CESHousehold()), settings)
            self.structure, self.parameters = resolve(data, settings)
            self.data_name, self.data_notes = data.name, data.notes
        elif isinstance(data, Model):
            self.blocks = _with_blocks(data.blocks, settings)
            self.structure, self.parameters = revise(data.structure, data.parameters, data.labels, settings)
            self.data_name, self.data_notes = data.data_name, data.data_notes
        else:
            raise InputError('A model needs a benchmark: Model(akme.load("gtap8-3x3"), ...).')
        self.tables, self.labels = data.tables, data.labels
        refuse_bad_model(self.structure, self.tables, self.parameters, self.labels)

    def replace(self, **settings: Any) -> "Model":
        """A copy with some keys changed. Rules apply on top of the present values."""
        return Model(self, **settings)

    def __repr__(self) -> str:
        lines = summarise(self.structure, self.parameters, self.labels).items()
        return "\n  ".join([f"Model of {self.data_name!r}", *(f"{key}: {text}" for key, text in lines)])


def _with_blocks(blocks: Blocks, settings: dict[str, Any]) -> Blocks:
    """Move the blocks out of `settings`. Their numbers become arrays, so a new value never recompiles."""
    for name, kind in (("technology", AbstractTechnology), ("household", AbstractHousehold)):
        if name in settings:
            block = settings.pop(name)
            if not isinstance(block, kind):
                raise InputError(f"{name}: give an instance of a subclass of akme.{kind.__name__}.")
            block = jax.tree.map(lambda x: np.float64(x) if isinstance(x, int | float) else x, block)
            blocks = blocks._replace(**{name: block})
    return blocks


def at_benchmark(model: Model) -> Problem:
    """The model's problem before any shock."""
    if not isinstance(model, Model):
        raise InputError("The first argument is a model: akme.Model(data, ...), or a config's `study.model`.")
    policy = benchmark_policy(model.tables, model.structure)
    return Problem(model.structure, model.tables, model.parameters, policy, model.blocks)


def _shock_from_parts(static: tuple, leaves: Any) -> Shock:
    shock = object.__new__(Shock)
    shock.__dict__.update(static, value=leaves[0])
    return shock


# Shocks are defined without JAX. As trees they can be passed through `jit`, `vmap` and `grad`.
jax.tree_util.register_pytree_node(
    Shock,
    lambda shock: ((shock.value,), tuple(item for item in vars(shock).items() if item[0] != "value")),
    _shock_from_parts,
)
