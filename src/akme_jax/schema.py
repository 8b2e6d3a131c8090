"""The keys of a config file and their types. docs/config.md explains each."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Names = Annotated[list[str], BeforeValidator(_listed)]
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
    intra_regional: bool = False

    def selector(self) -> dict[str, Any]:
        return {key: value for key, value in self.given().items() if key in Selecting.model_fields}


class ShockTable(Selecting):
    kind: str
    name: str | None = None
    to: float | None = None
    add: float | None = None
    scale: float | None = None
    file: str | None = None


class Varying(Selecting):
    name: str | None = None
    parameter: str | None = None
    shock: str | None = None


class SweepTable(Varying):
    start: float | None = None
    stop: float | None = None
    points: int | None = None
    values: list[float] | None = None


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
    instrument: str = "tariff"
    by: Names = []
    bounds: Range | None = None


class ThresholdTable(Table):
    parameter: str
    of: str
    target: float = 0.0
    versus: str | None = None
    between: Range | None = None
    points: int = 21


class CompareTable(Table):
    goods: Names | None = None


class MrioTable(Table):
    tariffs: str | None = None
    rows: dict[str, str] = {}


class ConfigFile(Table):
    data: str | None = None
    mrio: MrioTable = MrioTable()
    points: str | None = None
    model: dict[str, Any] = {}  # checked by `inputs.settings`, as Python's keywords are
    shock: list[ShockTable] = []
    sweep: list[SweepTable] = []
    uncertain: list[UncertainTable] = []
    output: OutputTable | None = None
    sensitivity: SensitivityTable | None = None
    uncertainty: UncertaintyTable | None = None
    optimise: OptimiseTable | None = None
    threshold: ThresholdTable | None = None
    compare: CompareTable | None = None


TABLES: dict[str, type[Table]] = {
    "mrio": MrioTable,
    "shock": ShockTable,
    "sweep": SweepTable,
    "uncertain": UncertainTable,
    "output": OutputTable,
    "sensitivity": SensitivityTable,
    "uncertainty": UncertaintyTable,
    "correlation": Correlation,
    "optimise": OptimiseTable,
    "threshold": ThresholdTable,
    "compare": CompareTable,
}
