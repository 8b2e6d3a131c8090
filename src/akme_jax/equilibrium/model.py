"""The user's model: a benchmark, a structure and parameters."""

from typing import TYPE_CHECKING, Any, NamedTuple, Unpack, overload

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike

from ..blocks.carbon.footprints import counted_at_the_border
from ..blocks.household.equations import CESHousehold
from ..blocks.own.attaching import NONE_GIVEN, attached, instances
from ..blocks.own.holding import Blocks
from ..blocks.own.rehearsal import rehearsed
from ..compiling.programs import require_float64
from ..core.accounts import Ledger, trade_by_buyer
from ..core.arrays import Same, as_numbers, frozen, is_traced
from ..core.emitting import Emitters, by_agent
from ..core.problem import Problem
from ..core.quantities import Parameters
from ..core.structure import Structure
from ..core.survey import Survey
from ..core.ties import Ties
from ..data.benchmark import Benchmark
from ..data.ordering import by_its_labels
from ..errors import InputError
from ..inputs.choices import starting_point
from ..inputs.labels import ModelLabels
from ..inputs.settings import Resolved, resolve, revise
from ..inputs.shocks import Shock
from ..inputs.summary import summarise
from ..inputs.targets import Target
from ..library import SHIPPED
from ..library.employing import tied, with_workers
from .keys import ModelKeys, with_keys
from .tracing import refuse_traced

if TYPE_CHECKING:
    import xarray as xr


class About(NamedTuple):
    """What is known of the data besides its numbers."""

    name: str
    notes: tuple[str, ...]
    unit: str
    year: int | None
    long_names: tuple[tuple[str, str], ...]
    investment: str | None  # the rule of investment that the data comes with
    energy: tuple[str, ...] = ()  # each good's role in the data's nests
    members: tuple[tuple[str, tuple[str, ...]], ...] = ()  # the countries of aggregated regions
    emission_unit: str = ""


class Model(eqx.Module):
    """An economy ready to be shocked: `Model(data, trade={"i02": "melitz"}, beta=0.5)`.

    The keywords are the keys of a config's `[model]`, which include the parameters of any `blocks`,
    `household` or `technology` of your own. A parameter is a number, a list of rules, an array that
    broadcasts to its axes, or a pandas or xarray array, which is read by its labels. It may be traced by JAX.
    The model is calibrated anew inside every solve.
    """

    tables: Ledger
    parameters: Parameters
    blocks: Blocks
    elasticities: dict[str, np.ndarray]  # the data's elasticities, under the data's own names
    emitters: Emitters | None
    ties: Ties
    survey: Survey | None
    levelled: tuple[str, ...] = eqx.field(static=True)  # the data's parameters that were set to one number
    closure: str = eqx.field(static=True)
    doubts: tuple[str, ...] = eqx.field(static=True)  # warnings about the user's blocks
    structure: Structure = eqx.field(static=True)
    labels: ModelLabels = eqx.field(static=True)
    about: About = eqx.field(static=True)

    # The first overload of each pair lets an editor complete the keys. The second admits a block's
    # parameters.
    @overload
    def __init__(self, data: "Benchmark | Model", **settings: Unpack[ModelKeys]) -> None: ...
    @overload
    def __init__(self, data: "Benchmark | Model", **settings: object) -> None: ...
    def __init__(self, data: "Benchmark | Model", **settings: object) -> None:
        require_float64()
        given = instances(settings, SHIPPED)
        present = data.blocks if isinstance(data, Model) else NONE_GIVEN
        if not isinstance(data, Benchmark | Model):
            raise InputError('A model needs a benchmark: Model(akme.load("gtap8-3x3"), ...).')
        given = with_workers(given, settings, present.own, data)
        settings = {key: value for key, value in settings.items() if key not in (*given, "workers")}
        self.blocks, own = attached(present, given) if given else (present, None)
        if isinstance(data, Benchmark):
            resolved = resolve(data := by_its_labels(data), settings, own)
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
                data.emission_unit,
            )
        else:
            self.about, self.elasticities = data.about, data.elasticities
            resolved = revise(_resolved(data), settings, own)
        if "blocks" in given or {"mobility", "closure"} & set(settings):
            resolved = tied(resolved, self.blocks.own)
        self.structure, self.labels = resolved.structure, resolved.labels
        self.doubts = data.doubts if isinstance(data, Model) else ()
        if given or (self.blocks.has_own_code and self.structure != getattr(data, "structure", None)):
            self.structure, self.doubts = rehearsed(self.structure, self.blocks)
        self.parameters, self.ties = jax.tree.map(frozen, (resolved.parameters, resolved.ties))
        # Frozen tables are known to balance. Those that a user has put into a model have yet to be checked.
        is_checked = isinstance(data, Benchmark) or Same.fits(data.tables)
        self.tables = jax.tree.map(frozen, resolved.tables) if is_checked else resolved.tables
        self.closure = resolved.closure
        self.levelled, self.survey = resolved.levelled, jax.tree.map(frozen, resolved.survey)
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

    @property
    def regions(self) -> tuple[str, ...]:
        return self.labels.regions

    @property
    def goods(self) -> tuple[str, ...]:
        return self.labels.goods

    @property
    def sectors(self) -> tuple[str, ...]:
        return self.labels.sectors

    @property
    def factors(self) -> tuple[str, ...]:
        return self.labels.factors

    def to_xarray(self) -> "xr.Dataset":
        """Every parameter by label, as in `model.to_xarray().beta`. `replace` takes such an array back."""
        import xarray as xr

        refuse_traced("to_xarray", self.parameters)
        structure, found = self.structure, {}
        for name, values in self.parameters._asdict().items():
            if values is not None:
                coords = {axis: list(self.labels.along(axis)) for axis in structure.axes(name)}
                values = np.array(values).reshape([*map(len, coords.values())])
                found[name] = xr.DataArray(
                    values, coords, list(coords), attrs={"long_name": structure.declared(name).meaning}
                )
        return xr.Dataset(found)

    @overload
    def replace(self, **settings: Unpack[ModelKeys]) -> "Model": ...
    @overload
    def replace(self, **settings: object) -> "Model": ...
    def replace(self, **settings: object) -> "Model":
        """A copy with some keys changed. Rules apply on top of the present values."""
        return Model(self, **settings)

    def toward(self, data: Benchmark, share: ArrayLike) -> "Model":
        """A copy whose benchmark has gone a `share` of the way to other `data` with the same labels.

        Every point between two balanced benchmarks is balanced, so a derivative with respect to `share` is a
        derivative with respect to the data. The parameters stay this model's.
        """
        if not isinstance(data, Benchmark):
            raise InputError("toward: give a benchmark, as `akme.load` or `to_benchmark` returns.")
        other = starting_point(by_its_labels(data), {"economy": self.structure.economy})
        axes = ("region", "good", "sector", "factor", "transport")
        ends = [self.tables, other.tables]
        if ends[0].market.shape[2] != ends[1].market.shape[2]:  # only one has imports by agent
            ends = [
                each._replace(**trade_by_buyer(each, self.structure.sourcing)[0]._asdict()) for each in ends
            ]
        forms = [jax.tree.map(np.shape, tables) for tables in ends]
        if forms[0] != forms[1] or any(self.labels.along(axis) != other.labels.along(axis) for axis in axes):
            raise InputError(
                "toward: the data has other labels or other tables than the model. Give the same ones, in "
                "the same order."
            )
        share = as_numbers(share, "share")
        tables = jax.tree.map(lambda here, there: here + share * (there - here), *ends)
        if np.ndim(share) or not (
            is_traced(share) or all((flow >= 0).all() for flow in (tables.market, tables.factors))
        ):
            raise InputError("share: give one number at which no flow is negative, such as one from 0 to 1.")
        return eqx.tree_at(lambda model: model.tables, self, tables)

    def __repr__(self) -> str:
        lines = summarise(self.structure, self.parameters, self.labels).items()
        return "\n  ".join([f"Model of {self.data_name!r}", *(f"{key}: {text}" for key, text in lines)])


def _with_border(model: Resolved, source: "Benchmark | Model") -> Emitters | None:
    """The emissions, with the tonnes that a border carbon price counts per unit of each industry's output."""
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
    if structure.nests and len(blocks.own_classes) > len(blocks.own):
        raise InputError(
            "nests: cannot be combined with a `technology` or `household` of your own, which has the usual "
            "inputs. Give nests = [], or leave the block out."
        )


def at_benchmark(model: Model) -> Problem:
    """The model's problem before any shock."""
    if not isinstance(model, Model):
        raise InputError("The first argument is a model: akme.Model(data, ...), or a config's `study.model`.")
    require_float64()
    return _resolved(model).at_benchmark()._replace(blocks=model.blocks)


def _resolved(model: Model) -> Resolved:
    return Resolved._make(getattr(model, field) for field in Resolved._fields)


def _register(kind: type) -> None:
    """Register a class of shock or target as a JAX tree, so that it passes through `jit`, `vmap` and `grad`.

    That is done here because those classes are defined without JAX.
    """

    def from_parts(static: tuple, leaves: Any) -> Any:
        made: Any = object.__new__(kind)
        made.__dict__.update(static, value=leaves[0])
        return made

    jax.tree_util.register_pytree_node(
        kind,
        lambda each: ((each.value,), tuple(item for item in vars(each).items() if item[0] != "value")),
        from_parts,
    )


with_keys(Model.__init__)
with_keys(Model.replace)
_register(Shock)
_register(Target)
