"""The user's model: a benchmark, a structure and parameters."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from ..blocks.carbon.footprints import counted_at_the_border
from ..blocks.household.equations import AbstractHousehold, CESHousehold
from ..blocks.production.equations import AbstractTechnology, NestedCES
from ..compiling.programs import require_float64
from ..core.accounts import Ledger
from ..core.arrays import Same, frozen
from ..core.emitting import Emitters, by_agent
from ..core.policy import benchmark_policy
from ..core.problem import Problem
from ..core.quantities import Parameters
from ..core.structure import Structure
from ..core.ties import Ties
from ..data.benchmark import Benchmark
from ..data.ordering import by_its_labels
from ..errors import InputError
from ..inputs.labels import ModelLabels
from ..inputs.settings import Resolved, resolve, revise
from ..inputs.shocks import Shock
from ..inputs.summary import summarise
from ..inputs.targets import Target


class Blocks(NamedTuple):
    """The blocks that a user can replace."""

    technology: AbstractTechnology
    household: AbstractHousehold

    @property
    def has_own_code(self) -> bool:
        return bool(self.own_classes)

    @property
    def own_classes(self) -> list[str]:
        return [type(block).__name__ for block in self if type(block) not in (NestedCES, CESHousehold)]


class About(NamedTuple):
    """What is known of the data besides its numbers."""

    name: str
    notes: tuple[str, ...]
    unit: str
    year: int | None
    long_names: tuple[tuple[str, str], ...]
    investment: str | None  # the data's own rule
    energy: tuple[str, ...] = ()  # each good's role in the data's nests
    members: tuple[tuple[str, tuple[str, ...]], ...] = ()  # the countries of aggregated regions


class Model(eqx.Module):
    """An economy ready to be shocked: `Model(data, trade={"i02": "melitz"}, beta=0.5)`.

    The keywords are the keys of a config's `[model]`, and `household` and `technology` for blocks of
    your own. A parameter is a number, a list of rules, an array that broadcasts to its axes, or a pandas or
    xarray array, which is read by its labels. It may be traced by JAX. The model is calibrated anew inside
    every solve.
    """

    tables: Ledger
    parameters: Parameters
    blocks: Blocks
    elasticities: dict[str, Any]  # as the data gives them, under its names
    emitters: Emitters | None
    ties: Ties
    levelled: tuple[str, ...] = eqx.field(static=True)  # the data's parameters that one number replaced
    structure: Structure = eqx.field(static=True)
    labels: ModelLabels = eqx.field(static=True)
    about: About = eqx.field(static=True)

    def __init__(self, data: "Benchmark | Model", **settings: Any) -> None:
        require_float64()
        if isinstance(data, Benchmark):
            self.blocks = _with_blocks(Blocks(NestedCES(), CESHousehold()), settings)
            resolved = resolve(data := by_its_labels(data), settings)
            detail = data.detail if resolved.structure.economy == "gtap" else None
            self.elasticities = detail.parameters if detail else data.elasticities
            names, rule = tuple(data.long_names.items()), detail.investment if detail else None
            self.about = About(
                data.name,
                data.notes,
                data.unit,
                data.year,
                names,
                rule,
                detail.energy if detail else (),
                tuple(data.members.items()),
            )
        elif isinstance(data, Model):
            self.blocks, self.about = _with_blocks(data.blocks, settings), data.about
            self.elasticities = data.elasticities
            resolved = revise(Resolved._make(getattr(data, field) for field in Resolved._fields), settings)
        else:
            raise InputError('A model needs a benchmark: Model(akme.load("gtap8-3x3"), ...).')
        self.structure, self.labels = resolved.structure, resolved.labels
        self.parameters, self.ties = jax.tree.map(frozen, (resolved.parameters, resolved.ties))
        # Frozen tables are known to balance. Those that a user has put into a model have yet to be checked.
        is_checked = isinstance(data, Benchmark) or Same.fits(data.tables)
        self.tables = jax.tree.map(frozen, resolved.tables) if is_checked else resolved.tables
        self.levelled = resolved.levelled
        self.emitters = jax.tree.map(frozen, _with_border(resolved, data))
        _refuse_own_nests(self.structure, self.blocks)
        if not self.structure.has("sigma_c") and not isinstance(self.blocks.household, CESHousehold):
            raise InputError("household: the GTAP economy has its own. Use the papers' economy with yours.")

    @property
    def data_name(self) -> str:
        return self.about.name

    @property
    def data_notes(self) -> tuple[str, ...]:
        return self.about.notes

    def replace(self, **settings: Any) -> "Model":
        """A copy with some keys changed. Rules apply on top of the present values."""
        return Model(self, **settings)

    def __repr__(self) -> str:
        lines = summarise(self.structure, self.parameters, self.labels).items()
        return "\n  ".join([f"Model of {self.data_name!r}", *(f"{key}: {text}" for key, text in lines)])


def _with_border(model: Resolved, source: "Benchmark | Model") -> Emitters | None:
    """The emissions, with what a border carbon price counts in a unit of each industry's output."""
    structure, emitters = model.structure, model.emitters
    if emitters is None or (
        isinstance(source, Model) and source.structure.border_scope == structure.border_scope
    ):
        return emitters
    tonnes = by_agent(emitters.fuel, emitters.output)
    return emitters._replace(
        per_unit=counted_at_the_border(model.tables, structure.modes, tonnes, structure.border_scope)
    )


def _refuse_own_nests(structure: Structure, blocks: Blocks) -> None:
    if structure.nests and blocks.has_own_code:
        raise InputError(
            "nests: cannot be combined with a `technology` or `household` of your own, which has the usual "
            "inputs. Give nests = [], or leave the block out."
        )


def _with_blocks(blocks: Blocks, settings: dict[str, Any]) -> Blocks:
    """Move the blocks out of `settings`. Their numbers become arrays, so that new ones need no compiling."""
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
    require_float64()
    policy = benchmark_policy(model.tables, model.structure)
    return Problem(
        model.structure,
        model.tables,
        model.parameters,
        policy,
        model.blocks,
        emitters=model.emitters,
        ties=model.ties,
    )


def _register(kind: type) -> None:
    """Shocks and targets are defined without JAX. As trees they pass through `jit`, `vmap` and `grad`."""

    def from_parts(static: tuple, leaves: Any) -> Any:
        made: Any = object.__new__(kind)
        made.__dict__.update(static, value=leaves[0])
        return made

    jax.tree_util.register_pytree_node(
        kind,
        lambda each: ((each.value,), tuple(item for item in vars(each).items() if item[0] != "value")),
        from_parts,
    )


_register(Shock)
_register(Target)
