"""What the report on a data set says about its detail."""

from collections.abc import Iterator

import numpy as np

from ..accounts import name_cell, ratio
from ..benchmark import Benchmark
from ..detail import ACCOUNT_AXES, PARAMETER_AXES, Detail
from .faults import Unusable, screen
from .identities import Axes, identities, net_investment
from .settling import settle_beside

_TAXES = (
    ("tax on home purchases", "home_paid", "home"),
    ("tax on imported purchases", "imported_paid", "imported"),
    ("factor use tax", "factors_paid", "factors"),
    ("income tax", "factors", "factors_kept"),
    ("output tax", "make", "make_cost"),
)


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12) or "none"


def _contents(axes: Axes, detail: Detail) -> Iterator[str]:
    joint = np.count_nonzero(detail.accounts.make.any(2).sum(0) > 1)
    names = detail.activities
    yield f"{len(names)} activities, {joint} of them with several goods: {_listed(names)}"
    yield f"margin modes: {_listed(axes.along('mode'))}"
    yield f"capital is {axes.labels.factors[detail.capital_factor]}; investment is {detail.investment}"
    if absent := [name for name in PARAMETER_AXES if np.isnan(detail.parameters.get(name, np.nan)).any()]:
        yield f"parameters that the data does not give in full: {', '.join(absent)}"
    for identity in identities(detail):
        broken = np.count_nonzero(identity.broken)
        verdict = f"FAILS in {broken:,} of {identity.left.size:,} cells" if broken else "holds"
        yield f"{identity.name} ({' = '.join(identity.sides)}): {verdict}"
        yield from (f"  {identity.describe(axes, at)}" for at in identity.worst(min(int(broken), 10)))


def _oddities(axes: Axes, detail: Detail) -> Iterator[str]:
    a = detail.accounts
    for what, after, before in _TAXES:
        rates = ratio(getattr(a, after), getattr(a, before), 1.0) - 1
        if count := np.count_nonzero(odd := (rates >= 1) | (rates < -0.5)):
            at = int(np.argmax(np.abs(rates) * odd))
            cell = name_cell(axes, ACCOUNT_AXES[after], rates.shape, at)
            cells = f"{count:,} cell{'s' if count > 1 else ''}"
            yield f"odd: {what} outside -50% to 100%, in {cells}: {rates.flat[at]:.1%} at {cell}"
    for what, found in (
        ("saving is negative", a.saving < 0),
        ("investment does not cover depreciation", net_investment(a) <= 0),
        (
            "capital's earnings do not cover depreciation",
            a.factors_kept[detail.capital_factor].sum(0) <= a.depreciation,
        ),
        ("there is no capital stock", a.capital == 0),
    ):
        if found.any():
            yield f"odd: {what} in {_listed(tuple(np.array(axes.labels.regions)[found]))}"


def _lines(data: Benchmark) -> Iterator[str]:
    if data.detail is not None:
        try:
            detail = screen(data.labels, data.detail)
        except Unusable:
            pass  # the verdict below gives the cause
        else:
            yield from _contents(Axes(data.labels, detail), detail)
            yield from _oddities(Axes(data.labels, detail), detail)
    yield settle_beside(data).lacks or "The detail can be used."


def detail_sections(data: Benchmark) -> dict[str, list[str]]:
    """Titled lines for data as read. Nothing in them stops `load`."""
    about = [f"values are in {data.unit}"] * bool(data.unit) + [f"the year is {data.year}"] * bool(data.year)
    about += [f"{len(data.long_names)} labels have long names"] * bool(data.long_names)
    return {"About the data": about, "Detail for the GTAP economy": list(_lines(data))}
