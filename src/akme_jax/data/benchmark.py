"""The benchmark: one year's balanced accounts of a world economy, as labelled arrays."""

import importlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from .detail import Detail
from .gtap_files import GtapFiles
from .hashing import digest

if TYPE_CHECKING:
    import xarray as xr

FINAL = "final"
OUTPUT = "output"  # as a source of emissions
ELASTICITIES = ("sigma_z", "sigma_y", "sigma_x", "sigma_t")

Values = TypeVar("Values")


class Labels(NamedTuple):
    """The names along each axis. Sector `j` makes good `j`."""

    regions: tuple[str, ...]
    sectors: tuple[str, ...]
    factors: tuple[str, ...]

    @property
    def agents(self) -> tuple[str, ...]:
        return (*self.sectors, FINAL)

    def along(self, axis: str) -> tuple[str, ...]:
        """The labels of `good`, `sector`, `factor`, `agent`, `region`, `source` or `destination`."""
        if axis in ("region", "source", "destination"):
            return self.regions
        if axis in ("good", "sector"):
            return self.sectors
        return {"factor": self.factors, "agent": self.agents}[axis]


class Tables(NamedTuple, Generic[Values]):
    """Benchmark values in one currency. A named tuple, so that JAX sees a tree of arrays.

    The four trade arrays have axes (good, source, agent, destination). Their agent axis has length 1
    when the data does not say who buys imports.
    """

    producer: Values
    fob: Values
    cif: Values
    market: Values
    use: Values  # (good, agent, region), at market prices, `domestic` included
    domestic: Values | None  # (good, agent, region); None when home sales are listed in trade
    factors: Values  # (factor, sector, region)
    output_tax: Values  # (sector, region)
    shipping: Values  # (good, region)

    def digest(self) -> str:
        """A SHA-256 hash of the numbers."""
        return digest(self)


class Emissions(NamedTuple, Generic[Values]):
    """Tonnes, in any one unit. The agents are the detail's; without a detail, `origin` has length 1."""

    fuel: Values  # (good, agent, origin, region): from burning what is bought at home, and imported
    output: Values  # (sector, region): in proportion to the sector's activity


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """What `load` returns: float64 tables whose accounting identities hold to rounding error."""

    labels: Labels
    tables: Tables[np.ndarray]
    elasticities: dict[str, np.ndarray] = field(default_factory=dict)  # by sector; NaN where not given
    name: str = ""
    notes: tuple[str, ...] = ()  # each rule or repair applied while reading
    detail: Detail | None = None  # what the GTAP economy needs
    lacks: str = ""  # once loaded without a detail: a sentence on what is missing or wrong
    unit: str = ""  # of all values, such as "US$ million"
    year: int | None = None
    long_names: dict[str, str] = field(default_factory=dict)  # by label, for those that have one
    emissions: Emissions[np.ndarray] | None = None
    members: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the countries of aggregated regions
    gtap_files: GtapFiles = GtapFiles()
    good_members: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the sectors of aggregated goods
    emission_unit: str = ""  # such as "Mt CO2"

    @property
    def regions(self) -> tuple[str, ...]:
        return self.labels.regions

    @property
    def sectors(self) -> tuple[str, ...]:
        return self.labels.sectors

    @property
    def factors(self) -> tuple[str, ...]:
        return self.labels.factors

    def to_xarray(self, detail: bool = False) -> "xr.Dataset":
        """The tables, elasticities and any emissions, by label. `detail` gives GTAP's fuller accounts."""
        return importlib.import_module(".labelling", __package__).as_dataset(self, detail)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(names)} {axis}" for axis, names in self.labels._asdict().items())
        return "\n  ".join([f"Benchmark {self.name!r}: {sizes}", *self.notes])
