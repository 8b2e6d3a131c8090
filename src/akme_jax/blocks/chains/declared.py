"""The results on value chains. Each has a twin whose name starts with `benchmark_`, for before the shocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...core import accounts, weights
from ...core.arrays import Array, growth, ratio
from ...core.declaring import BEFORE, BENCHMARK, LEVEL, MONEY, PERCENT, Declaration
from ...core.quantities import REGION
from ...core.structure import Structure

if TYPE_CHECKING:
    from ..snapshot import Snapshot
    from .accounts import Chains

Measure = Callable[["Chains"], Array]
MEASURES: dict[str, Measure] = {}
_PAIR = ("source", "destination")
_OF_OUTPUT, _OF_EXPORTS = "for 100 of output", "% of gross exports"


def sourcing_alike(structure: Structure) -> str:
    if structure.by_agent and structure.sourcing != "border":
        return ""
    remedy = ' The data says who buys from where; set sourcing = "agent" to use that.' * structure.by_agent
    return f"In the value chains, all agents of a region are taken to buy the same mix of sources.{remedy}"


VALUE_CHAINS = Declaration("VALUE_CHAINS", __name__, caveat=sourcing_alike)


def _measure(
    axes: tuple[str, ...], units: str, weight: weights.Weight | None = None, with_change: bool = False
) -> Callable[[Measure], Measure]:
    """Declare a function of the chains as a result after the shocks, and before them."""

    def declare(measure: Measure) -> Measure:
        name, meaning = measure.__name__, str(measure.__doc__).removesuffix(".")
        MEASURES[name] = measure

        def after(s: Snapshot) -> Array:
            from .accounts import after_the_shocks  # which needs JAX, as checking a config does not

            return measure(s.once(after_the_shocks))

        def before(s: Snapshot) -> Array:
            from .accounts import in_the_benchmark

            return measure(s.once(in_the_benchmark))

        VALUE_CHAINS.result(axes, units, basis=LEVEL, name=name, meaning=meaning, weight=weight)(after)
        VALUE_CHAINS.result(axes, units, basis=BEFORE, name=BENCHMARK + name, meaning=meaning, weight=weight)(
            before
        )
        if with_change:
            change = VALUE_CHAINS.result(
                axes,
                PERCENT,
                name=f"{name}_pct",
                meaning=f"Change in {name.replace('_', ' ')}",
                weight=weights.blank,
            )
            change(lambda s: growth(after(s), before(s)))
        return measure

    return declare


@_measure(("sector", *_PAIR), MONEY)
def value_added_trade(chains: Chains) -> Array:
    """Value added that ends in the destination's final demand."""
    return chains.value_added_trade


@_measure(_PAIR, MONEY)
def value_added_balance(chains: Chains) -> Array:
    """The source's trade balance with the destination, in value added."""
    by_pair = chains.value_added_trade.sum(axis=0)
    return by_pair - by_pair.T


@_measure(("content", *_PAIR), MONEY)
def export_content(chains: Chains) -> Array:
    """Gross exports, by where their value was added and where it ends."""
    return chains.export_content


@_measure(REGION, _OF_EXPORTS, weights.exports)
def backward_participation(chains: Chains) -> Array:
    """Value in exports that had crossed a border before."""
    by_content = chains.export_content.sum(axis=2)
    return 100 * ratio(by_content[3:].sum(axis=0), by_content.sum(axis=0))


@_measure(REGION, _OF_EXPORTS, weights.exports)
def forward_participation(chains: Chains) -> Array:
    """The region's value added in exports that the importer sends on."""
    by_content = chains.export_content.sum(axis=2)
    return 100 * ratio(by_content[1:3].sum(axis=0), by_content.sum(axis=0))


@_measure(
    ("sector", *_PAIR), _OF_OUTPUT, lambda given: accounts.costs(given.tables)[:, None], with_change=True
)
def input_reliance(chains: Chains) -> Array:
    """The source's gross output that goes into the destination's sector."""
    return 100 * ratio(chains.foreign_inputs, chains.output[:, None])


@_measure(_PAIR, _OF_OUTPUT, lambda given: weights.output(given).sum(axis=0)[None], with_change=True)
def total_reliance(chains: Chains) -> Array:
    """The source's gross output that goes into all the destination's sectors."""
    return 100 * ratio(chains.foreign_inputs.sum(axis=0), chains.output.sum(axis=0)[None])
