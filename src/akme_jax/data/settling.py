"""Making the accounts exact: refuse real imbalances and absorb rounding noise."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .absorbing import absorbed
from .accounts import NOISE, SILENT
from .benchmark import Benchmark, Labels
from .deriving import plain_elasticities, plain_tables
from .detail import Detail
from .emissions import plain_emissions, settle_emissions
from .faults import Unusable, refuse_faults, screen
from .identities import disagreement, identities
from .ledger import Ledger, tally

ABSENT = (
    "The data has only the plain tables; the GTAP economy also needs gtap_purchases, gtap_factors, "
    "gtap_make, gtap_regions, gtap_settings and, if trade has margins, gtap_margins, as 'akme data convert' "
    "writes them from a GTAP database."
)
_ABSORBERS = ("use", "the output tax", "shipping")  # for each identity of the plain tables


@contextmanager
def needed(place: str) -> Iterator[None]:
    """Within this, a ledger that cannot be used is an error."""
    try:
        yield
    except Unusable as cause:
        raise InputError(f"{place}: {str(cause).rstrip('.')}.") from None


def _frozen(values: Any) -> Any:
    """Price levels without a wedge between them share one array."""
    if values is not None:
        values = values.view()
        values.flags.writeable = False
    return values


def _exact(ledger: Ledger) -> tuple[Ledger, list[str]]:
    """The ledger with exact identities, and notes. Raises `Unusable` if a gap is more than rounding."""
    refuse_faults(ledger)
    found = identities(ledger)
    for identity in found:
        if broken := np.count_nonzero(identity.broken):
            raise Unusable(
                f"{identity.failure(ledger)}{f' (the worst of {broken} cells)' if broken > 1 else ''}. That "
                "is more than rounding. Correct the data ('akme data check' lists the gaps), or balance it "
                "with 'akme data convert --balance' or load(..., balance=True)."
            )
    if ledger.detail is None:
        notes = [
            f"Rounding in {each.name} went into {absorber} ({tally(ledger, each.axes, each.noticed)})."
            for each, absorber in zip(found, _ABSORBERS, strict=True)
            if each.noticed.any()
        ]
    else:
        gaps = ", ".join(f"{each.name} {each.noticed.max():.2g}" for each in found if each.noticed.any())
        notes = [f"Rounding in the detail was absorbed (largest gaps: {gaps})."] * bool(gaps)
    ledger = ledger._replace(values=ledger.values._make(map(_frozen, absorbed(ledger, notes))))
    refuse_faults(ledger)
    return ledger, notes


def _exact_detail(labels: Labels, detail: Detail) -> tuple[Detail, list[str]]:
    (_, values, screened), notes = _exact(screen(Ledger.of(labels, detail)))
    assert screened is not None
    parameters = {name: _frozen(each) for name, each in screened.parameters.items()}
    return replace(screened, accounts=values, parameters=parameters), notes


def without_detail(data: Benchmark, cause: object) -> Benchmark:
    """The plain tables serve the papers' economy whatever is wrong with the detail."""
    lacks = f"The detail for the GTAP economy was left out: {str(cause).rstrip('.')}."
    return replace(
        data, detail=None, emissions=plain_emissions(data), lacks=lacks, notes=(*data.notes, lacks)
    )


def settle_beside(data: Benchmark) -> Benchmark:
    """A benchmark with settled tables, and now with either an exact detail that matches them or `lacks`."""
    if data.detail is None:
        return replace(data, lacks=data.lacks or ABSENT)
    try:
        detail, notes = _exact_detail(data.labels, data.detail)
    except Unusable as cause:
        return without_detail(data, cause)
    if differs := disagreement(Ledger.of(data.labels, detail), data.tables):
        return without_detail(
            data, f"{differs}; change both alike, or let the detail follow with 'akme data convert --balance'"
        )
    return replace(data, detail=detail, lacks="", notes=(*data.notes, *notes))


def settle(data: Benchmark, place: str) -> Benchmark:
    """The benchmark with exact identities, or an error that names the worst imbalance."""
    with needed(place):
        plain, notes = _exact(Ledger(data.labels, data.tables))
        return settle_emissions(
            settle_beside(replace(data, tables=plain.values, notes=(*data.notes, *notes)))
        )


def in_equilibrium(data: Benchmark, with_its_detail: bool) -> Benchmark:
    """The benchmark as it is if its accounts balance. One that a user has altered is settled, or refused."""
    ledgers = [Ledger(data.labels, data.tables)]
    ledgers += [Ledger.of(data.labels, data.detail)] if with_its_detail and data.detail else []
    if all((each.severity <= SILENT / NOISE).all() for ledger in ledgers for each in identities(ledger)):
        return data
    place = f"The benchmark must be an equilibrium, and {data.name or 'this data'} is none"
    with needed(place):
        return settle(replace(data, tables=screen(ledgers[0]).values), place)


def with_detail(labels: Labels, detail: Detail, name: str = "", notes: Sequence[str] = ()) -> Benchmark:
    """A benchmark from its detail alone, with plain tables and elasticities as GTAP files would give them.

    Rounding is absorbed, and a larger gap is an `InputError`.
    """
    with needed(place := name or "the detail"):
        detail, rounded = _exact_detail(labels, detail)
    tables = plain_tables(detail.accounts)
    elasticities = plain_elasticities(detail, tables)
    return settle(Benchmark(labels, tables, elasticities, name, (*notes, *rounded), detail), place)
