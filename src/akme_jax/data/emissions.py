"""A benchmark's emissions, which move with the fuel that each agent buys, or with a sector's activity."""

from dataclasses import replace

import numpy as np

from ..notes import Note
from .accounts import costs, ratio
from .benchmark import OUTPUT, Benchmark, Emissions
from .deriving import by_good
from .detail import PRIVATE
from .faults import Unusable, screened
from .ledger import EMITTED, Ledger, axes_of, tally

Tonnes = Emissions[np.ndarray]


def ledger_of(data: Benchmark) -> Ledger:
    """The one whose agents the emissions have."""
    return Ledger(data.labels, data.tables) if data.detail is None else Ledger.of(data.labels, data.detail)


def emitting(ledger: Ledger) -> Tonnes:
    """The values that emissions go with, in their shapes."""
    a = ledger.values
    return Emissions(
        a.use[:, :, None] if ledger.detail is None else np.stack([a.home, a.imported], 2), costs(a)
    )


def plain_emissions(data: Benchmark) -> Tonnes | None:
    """For the plain tables: an activity's go to the goods that it makes, and final demand is one agent."""
    if data.emissions is None or data.emissions.fuel.shape[2] == 1:
        return data.emissions
    fuel, output = data.emissions
    make = np.eye(len(fuel))[:, :, None] if data.detail is None else data.detail.accounts.make
    if np.shape(make)[:2] != (len(fuel), len(output)):
        return None
    shares, burned = ratio(make, make.sum(0)) + 0 * output, fuel.sum(2)
    by_agent = [by_good(burned[:, :PRIVATE], shares), burned[:, PRIVATE:].sum(1, keepdims=True)]
    return Emissions(np.concatenate(by_agent, 1)[:, :, None], by_good(output[None], shares)[0])


def settle_emissions(data: Benchmark) -> Benchmark:
    """Emissions that go with no purchase and no output could never move, and are left out."""
    emissions = plain_emissions(data) if data.detail is None else data.emissions
    if emissions is None:
        return replace(data, emissions=None)
    ledger, kept, notes = ledger_of(data), [], []
    for (name, axes), given, values in zip(
        axes_of(EMITTED).items(), emissions, emitting(ledger), strict=True
    ):
        tonnes = screened(ledger, f"the table of emissions from {name}", given, axes, False)
        kept.append(tonnes * (values > 0))
        if (lost := tonnes - kept[-1]).any():
            what = "purchase" if name == "fuel" else "activity"
            text = f"Emissions that go with no {what} were left out ({tally(ledger, axes, lost)})."
            notes.append(Note(text, is_warning=bool(lost.sum() > 1e-3 * sum(map(np.sum, emissions)))))
    if any(
        good.casefold() == OUTPUT and burned.any() for good, burned in zip(data.sectors, kept[0], strict=True)
    ):
        raise Unusable(f"a fuel is called '{OUTPUT}', the name of what a sector emits by itself. Rename it")
    return replace(data, emissions=Emissions(*kept), notes=(*data.notes, *notes))
