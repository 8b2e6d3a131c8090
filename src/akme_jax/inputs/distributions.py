"""Uncertain inputs and their distributions."""

import math
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, suggest
from .selector import Select, as_select

_FAMILIES = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
}


@dataclass(frozen=True, init=False, eq=False)
class Uncertain:
    """A distribution for a parameter, a policy rate or the size of a named shock.

    `Uncertain("beta", scipy.stats.uniform(0.2, 0.6), destination="r01")` takes any frozen continuous
    distribution of SciPy. All selected entries take the same draw. With `relative`, the draw multiplies
    each entry's own value.
    """

    name: str
    select: Select
    distribution: Any
    relative: bool

    def __init__(
        self,
        parameter: str | Select,
        distribution: Any,
        *,
        name: str | None = None,
        relative: bool = False,
        **selector: object,
    ) -> None:
        select = as_select(parameter, **selector)
        if not all(hasattr(distribution, method) for method in ("ppf", "mean", "std")):
            raise InputError(
                f"{select}: give a frozen SciPy distribution, such as scipy.stats.norm(0.5, 0.1)."
            )
        if not (math.isfinite(distribution.mean()) and 0 < distribution.std() < math.inf):
            raise InputError(
                f"{select}: the distribution needs a finite mean and a finite, positive variance."
            )
        self.__dict__.update(
            name=name or str(select), select=select, distribution=distribution, relative=bool(relative)
        )


def from_family(family: str, given: dict[str, float]) -> Any:
    """A distribution as a config describes it. `low` and `high` truncate a normal one."""
    from scipy import stats

    if family not in _FAMILIES:
        raise InputError(f"unknown distribution '{family}'. {suggest(family, _FAMILIES)}")
    needed = _FAMILIES[family]
    if not set(needed) <= set(given) <= {*needed, *(("low", "high") if family == "normal" else ())}:
        raise InputError(
            f"a {family} distribution takes {', '.join(needed)}; found {', '.join(given) or 'none'}."
        )
    low, high = given.get("low", -math.inf), given.get("high", math.inf)
    mean, sd = given.get("mean", 1.0), given.get("sd", 1.0)
    if not (low < high and low <= given.get("mode", low) <= high and sd > 0):
        raise InputError("a distribution needs low < high, any mode between them, and sd > 0.")
    if family == "uniform":
        return stats.uniform(low, high - low)
    if family == "triangular":
        return stats.triang((given["mode"] - low) / (high - low), low, high - low)
    if family == "normal":
        return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
    if mean <= 0:
        raise InputError("a lognormal distribution needs mean > 0.")
    spread = 1 + (sd / mean) ** 2
    return stats.lognorm(math.sqrt(math.log(spread)), scale=mean / math.sqrt(spread))
