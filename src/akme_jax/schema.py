"""The keys of a config file and their types. docs/config.md explains each."""

import re
import tomllib
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .errors import InputError, suggest

_SYNTAX = "Check that line: text takes straight quotes, decimals a point, and paths forward slashes."


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Names = Annotated[list[str], BeforeValidator(_listed)]
Held = float | list[float]  # the value of a target
Projection = str | dict[str, Any]  # a file; or a table with a `file`, and what to take from it
Range = Annotated[list[float], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *left_out: str) -> dict[str, Any]:
        """The keys that the file sets."""
        return {key: value for key, value in self if key in self.model_fields_set and key not in left_out}


class Selecting(Table):
    good: Names | None = None
    sector: Names | None = None
    factor: Names | None = None
    region: Names | None = None
    source: Names | None = None
    destination: Names | None = None
    agent: Names | None = None
    origin: Names | None = None
    transport: Names | None = None
    nest: Names | None = None
    intra_regional: bool = False

    def selector(self) -> dict[str, Any]:
        return {key: value for key, value in self.given().items() if key in Selecting.model_fields}


class ShockTable(Selecting):
    kind: str
    name: str | None = None
    product: Annotated[list[str | int], BeforeValidator(_listed)] | None = None
    to: Annotated[float, Field(allow_inf_nan=True)] | None = None  # `Shock` knows where inf is allowed
    add: float | None = None
    scale: float | None = None
    scale_power: float | None = None
    file: str | None = None
    percent: bool = False
    period: int = 0
    year: int | None = None
    phase: int = 1


class TargetTable(Table):
    result: str
    instrument: Names
    name: str | None = None
    to: Held | dict[str, Held] | None = None
    at_most: Held | dict[str, Held] | None = None
    at_least: Held | dict[str, Held] | None = None
    limit: float | None = None
    by: Names = []
    period: int = 0
    year: int | None = None
    role: str | None = None


class ScenarioTable(Table):
    name: str
    closure: str | None = None
    relative_to: str | None = None
    model: dict[str, object] = {}
    shock: list[ShockTable] = []
    target: list[TargetTable] = []


class AboutTable(Table):
    unit: str = ""
    emission_unit: str = ""
    year: int | None = None
    names: dict[str, str] = {}
    members: dict[str, Names] = {}


class Varying(Selecting):
    name: str | None = None
    parameter: str | None = None
    shock: str | None = None
    relative: bool = False


class SweepTable(Varying):
    start: float | None = None
    stop: float | None = None
    points: int | None = None
    values: list[float] | None = None
    percent: bool = False


class UncertainTable(Varying):
    distribution: str
    mean: float | None = None
    sd: float | None = None
    low: float | None = None
    mode: float | None = None
    high: float | None = None


class OutputTable(Table):
    variables: Names = []
    wrt: Names = []
    groups: Names = []
    focus: str | None = None
    title: str | None = None


class SolverTable(Table):
    method: str = "broyden"


class SensitivityTable(Table):
    wrt: Names = []
    of: Names = []
    by: Names = []
    order: int = 1


class Correlation(Table):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]
    value: float


class UncertaintyTable(Table):
    of: str = "ev"
    methods: Names = []
    draws: int = 1024
    level: float = 0.9
    sobol: bool = True
    seed: int = 0
    correlation: list[Correlation] = []


class OptimiseTable(Table):
    regions: Names
    weights: dict[str, float] | None = None
    nash: bool = False
    of: str = "ev"
    instrument: Names = ["tariff"]
    by: Names = []
    bounds: Range | dict[str, Range] | None = None


class ThresholdTable(Table):
    parameter: str
    of: str
    target: float = 0.0
    versus: str | None = None
    between: Range | None = None
    points: int = 21


class CompareTable(Table):
    goods: Names | None = None


class StabilityTable(Table):
    modes: int = 60


class TransitionTable(Table):
    periods: int = 20
    first_year: int | None = None
    discount: float = 0.0
    entry_speed: float = 0.25
    baseline: Names = []
    interest_rate: float | None = None


class BaselineTable(Table):
    gdp: Projection | None = None
    population: Projection | None = None
    endowment: Projection | list[Projection] | None = None
    instrument: Names = []


class EstimateTable(Table):
    observed: str
    parameters: Names
    by: Names = []
    level: float = 0.9


class ProductsTable(Table):
    imports: str
    concordance: str | None = None
    destination: str | None = None
    specific: str = "refuse"
    rates: bool = True
    unit: str = ""


class HouseholdsTable(Table):
    file: str
    rebate: str = "income"
    by: Names | None = None
    poverty_line: float | dict[str, float] | None = None


class MrioTable(Table):
    tariffs: str | None = None
    rows: dict[str, str] = {}


class ConfigFile(Table):
    data: str | None = None
    parameters: str | None = None
    commands: str | None = None
    year: int | None = None
    mrio: MrioTable = MrioTable()
    points: str | None = None
    model: dict[str, object] = {}  # checked by `inputs.settings`, as Python's keywords are
    about: AboutTable = AboutTable()
    sets: dict[str, list[str]] = {}
    products: ProductsTable | None = None
    households: HouseholdsTable | None = None
    shock: list[ShockTable] = []
    target: list[TargetTable] = []
    scenario: list[ScenarioTable] = []
    sweep: list[SweepTable] = []
    uncertain: list[UncertainTable] = []
    output: OutputTable | None = None
    solver: SolverTable | None = None
    sensitivity: SensitivityTable | None = None
    uncertainty: UncertaintyTable | None = None
    optimise: OptimiseTable | None = None
    threshold: ThresholdTable | None = None
    compare: CompareTable | None = None
    stability: StabilityTable | None = None
    transition: TransitionTable | None = None
    baseline: BaselineTable | None = None
    estimate: EstimateTable | None = None


TABLES: dict[str, type[Table]] = {
    "mrio": MrioTable,
    "products": ProductsTable,
    "households": HouseholdsTable,
    "shock": ShockTable,
    "sweep": SweepTable,
    "uncertain": UncertainTable,
    "output": OutputTable,
    "solver": SolverTable,
    "sensitivity": SensitivityTable,
    "uncertainty": UncertaintyTable,
    "correlation": Correlation,
    "optimise": OptimiseTable,
    "threshold": ThresholdTable,
    "compare": CompareTable,
    "stability": StabilityTable,
    "transition": TransitionTable,
    "baseline": BaselineTable,
    "estimate": EstimateTable,
    "target": TargetTable,
    "scenario": ScenarioTable,
    "about": AboutTable,
}


def parse(text: str) -> ConfigFile:
    try:
        return ConfigFile.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}. {_SYNTAX}") from None
    except ValidationError as error:
        # A mistyped key also leaves the right one missing; the typo is the cause.
        raise InputError(
            _complaint(min(error.errors(), key=lambda e: e["type"] != "extra_forbidden"))
        ) from None


def _complaint(error: Any) -> str:
    # A key that takes one of several types adds the name of the one that was tried.
    *path, key = (part for part in error["loc"] if not re.search(r"\[|^(float|str|int)$", str(part)))
    while isinstance(key, int):
        key = path.pop()
    tables = [part for part in path if isinstance(part, str)]
    place = re.sub(
        r"\[(\w+)\] (\d+)",
        r"[[\1]] \2",
        " ".join(f"[{p}]" if isinstance(p, str) else str(p + 1) for p in path),
    )
    place = f"{place}: " if place else ""
    if error["type"] == "extra_forbidden":
        keys = (TABLES[tables[-1]] if tables else ConfigFile).model_fields
        return f"{place}unknown key '{key}'. {suggest(key, keys)}"
    if error["type"] == "missing":
        return f"{place}the key '{key}' is missing. Add it."
    if error["type"] == "list_type" and key in TABLES:
        return f"[{key}] needs double brackets. Write [[{key}]]."
    if error["type"] == "finite_number":
        return f"{place}{key}: NaN and infinity are not allowed. Give a finite number."
    wanted = "Input should be a table" if error["type"] == "model_type" else error["msg"]
    found = str(error["input"])[:60]
    return f"{place}{key}: {found!r} does not fit. {wanted}; text takes quotes and numbers none."
