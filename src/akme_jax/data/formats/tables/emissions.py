"""The optional table of emissions: source, agent, optionally origin, region and value."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...accounts import ratio
from ...benchmark import FINAL, OUTPUT, Benchmark, Emissions
from ...detail import FINAL_AGENTS, ORIGINS, PRIVATE
from ...emissions import emitting, ledger_of
from .long import Grid, Layout, read_table, scatter

EMISSIONS = "emissions"
_LAYOUT = Layout(("source", "agent", "origin", "region"), ("value",))


class _Axes(NamedTuple):
    """A source is a good or `output`. Both economies' final agents may be named."""

    data: Benchmark
    finals: tuple[str, ...]

    def along(self, axis: str) -> tuple[str, ...]:
        sectors = ledger_of(self.data).along("sector")
        own = {"source": (*self.data.sectors, OUTPUT), "agent": (*sectors, *self.finals), "origin": ORIGINS}
        return own.get(axis, self.data.regions)


def _split(tonnes: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Among several buyers or origins, by what is bought."""
    return tonnes * ratio(values, values.sum(axis, keepdims=True), 1 / values.shape[axis])


def read_emissions(entry: object, data: Benchmark) -> Benchmark:
    rows = read_table(EMISSIONS, entry, _LAYOUT, ("origin",))
    rows.need("source", "agent", "region", "value")
    rows.refuse_negative("output_tax")
    axes, origins = _Axes(data, (*FINAL_AGENTS, FINAL)), rows.labels.get("origin", [])
    by_itself = [source.casefold() == OUTPUT for source in rows.labels["source"]]
    for row, (agent, own) in enumerate(zip(rows.labels["agent"], by_itself, strict=True)):
        if own and agent.casefold() in axes.finals:
            raise InputError(f"{rows.place(row)}: {agent} demand has no output. Name the good that it burns.")
        if any(origins) and not (own or origins[row]):
            raise InputError(
                f"{rows.place(row)}: the origin is empty. Give home or imported, or drop the column."
            )
    if any(origins):
        rows.labels["origin"] = [origin or ORIGINS[0] for origin in origins]
    else:
        rows.labels.pop("origin", None)
    table, bought = scatter(rows, _LAYOUT.keys, axes)["value"], emitting(ledger_of(data)).fuel
    output, fuel, final = table[-1, : -len(axes.finals)].sum(1), table[:-1, :-1], table[:-1, -1:]
    if data.detail is None:
        final += fuel[:, PRIVATE:].sum(1, keepdims=True)
        fuel = np.concatenate([fuel[:, :PRIVATE], final], 1).sum(2, keepdims=True)
    else:
        by_buyer = bought if any(origins) else bought.sum(2, keepdims=True)
        fuel[:, PRIVATE:] += _split(final, by_buyer[:, PRIVATE:], 1)
        fuel = fuel if any(origins) else _split(fuel, bought, 2)
    return replace(data, emissions=Emissions(fuel, output), notes=(*data.notes, *rows.sheet.notes))


def emissions_table(data: Benchmark) -> dict[str, Grid]:
    """What to write."""
    if data.emissions is None:
        return {}
    fuel, output = data.emissions
    table = np.concatenate([fuel, np.zeros_like(fuel[:1])])
    table[-1, : len(output), 0] = output
    axes = _Axes(data, (FINAL,) if data.detail is None else FINAL_AGENTS)
    keys = ("source", "agent", "origin" * (data.detail is not None), "region")
    return {EMISSIONS: Grid(axes, keys, {"value": table}, table != 0)}
