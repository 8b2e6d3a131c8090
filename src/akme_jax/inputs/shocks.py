"""Shocks as users state them."""

import copy
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.economies import PARAMETERS, SHOCKS, kind_of
from ..core.arrays import is_traced
from ..core.edits import MIXED, OPERATIONS, Edit
from ..core.quantities import AMOUNT, BALANCE, LINK, OWN_KINDS, PRICE, RATE
from ..core.structure import Structure
from ..data.harmonized import digits_of
from ..errors import InputError, suggest
from .aligning import Labelled, numbers_and_labels
from .dates import Date, is_whole
from .labels import ModelLabels
from .schedules import picks_lines, selected_lines
from .selector import Select, field_mask
from .settings import by_labels, fit
from .shock_files import ShockFile, no_products, read_shock_file
from .targets import Target

# The quantities of the first release. Programs may have named their shocks after those that came later.
_TAKEN = (*list(PARAMETERS)[:13], *list(SHOCKS)[:8])


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Shock:
    """A change in policy or circumstances: `Shock("tariff", good="i02", source="r01", to=0.0)`.

    Give exactly one of `to`, `add`, `scale`, `scale_power` and `file`. Rates are fractions unless `percent`
    is set, and a size is a number or an array that broadcasts to the axes of its kind. A pandas or xarray
    array is read by its labels, and leaves alone what it does not list. A `name` lets sweeps and derivatives
    refer to the shock's size. In a transition, the shock starts in its `period` or `year`, and the level
    moves to its new value in `phase` equal steps. In a model with `products`, a tariff can also select by
    `product`, and by country.
    """

    select: Select
    products: tuple[str, ...]  # codes of the Harmonized System
    operation: str
    value: Any
    file: str | None
    name: str | None
    percent: bool
    period: int
    year: int | None
    phase: int
    own_links_stated: bool  # so that leaving them alone needs no warning
    labelled: Labelled | None  # the labels of its array of sizes
    contents: ShockFile | None = None  # of its file, once a study has read that
    in_baseline = False  # a config names it in the baseline of its transition
    projection = ""  # the name of the projection that it stands for, if it does
    caption = ""  # the text above the header of that projection's file
    place = ""  # in the command file that it was read from, which leaves no doubt about its unit
    remarks: tuple[str, ...] = ()  # on the reading of the command file that it begins

    def __init__(
        self,
        kind: str,
        *,
        to: object = None,
        add: object = None,
        scale: object = None,
        scale_power: object = None,
        file: str | os.PathLike[str] | None = None,
        name: str | None = None,
        percent: bool = False,
        period: int = 0,
        year: int | None = None,
        phase: int = 1,
        intra_regional: bool | None = None,
        product: object = None,
        **selector: object,
    ) -> None:
        if str(kind) not in OWN_KINDS and str(kind).strip().lower() not in SHOCKS:
            raise InputError(f"Unknown shock kind {kind!r}. {suggest(kind, [*SHOCKS, *OWN_KINDS])}")
        kind = kind if kind in OWN_KINDS else kind.strip().lower()
        sizes = {"to": to, "add": add, "scale": scale, "scale_power": scale_power, "file": file}
        given = [key for key, size in sizes.items() if size is not None]
        if len(given) != 1:
            raise InputError(
                f"{kind}: give exactly one of `to`, `add`, `scale`, `scale_power` and `file`; "
                f"found {' and '.join(given) or 'none'}."
            )
        date = Date.of(period, year, kind)
        if not is_whole(phase) or phase < 1:
            raise InputError(
                f"{kind}: phase is {phase!r}. Give the number of steps, a whole number from 1 up."
            )
        if name in _TAKEN:
            raise InputError(f"{kind}: the name '{name}' belongs to a parameter or rate. Choose another.")
        _refuse_unfit(kind, given[0], percent)
        # The size of a file shock is the fraction of it that is applied.
        value, labelled = numbers_and_labels(
            1.0 if file is not None else sizes[given[0]],
            f"{kind} `{given[0]}`",
            infinite=(kind, given[0]) == ("iceberg", "to"),
        )
        if phase > 1 and not is_traced(value) and np.isinf(value).any():
            raise InputError(f"{kind}: an infinite cost cannot be reached in equal steps. Leave `phase` out.")
        self.__dict__.update(
            select=Select(kind, intra_regional=bool(intra_regional), **selector),
            products=() if product is None else _codes(product, kind),
            operation=given[0],
            value=value,
            labelled=labelled,
            file=None if file is None else os.fspath(file),
            name=name,
            percent=bool(percent),
            period=date.period,
            year=date.year,
            phase=int(phase),
            own_links_stated=intra_regional is not None,
        )

    @property
    def kind(self) -> str:
        return self.select.name

    @property
    def date(self) -> Date:
        return Date(self.period, self.year)

    @property
    def dates(self) -> list[Date]:
        """When it starts; or when the rows of its file do, if that says."""
        return (
            [step.date for step in self.contents.steps]
            if self.contents and self.contents.steps
            else [self.date]
        )

    def read_from(self, place: str) -> "Shock":
        self.__dict__.update(place=place)
        return self

    def __repr__(self) -> str:
        size = (
            f"from {os.path.basename(self.file)}{' in percent' * self.percent}"
            if self.file
            else f"{self.operation} {'an array' if np.ndim(self.value) else self.value}{'%' * self.percent}"
        )
        start = f" from {self.date}" * self.date.is_given + f" in {self.phase} steps" * (self.phase > 1)
        products = f" on products {'|'.join(self.products)}" * bool(self.products)
        return f"{self.name + ': ' if self.name else ''}{self.select}{products} {size}{start}"


def _codes(given: object, kind: str) -> tuple[str, ...]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found = [digits_of(code) for code in listed]
    if not found or None in found:
        wrong = listed[found.index(None)] if found else listed
        raise InputError(f'{kind}: the product {wrong!r} is no code. Give 2 to 10 digits, as in "8703.23".')
    return tuple(dict.fromkeys(map(str, found)))


def _refuse_unfit(kind: str, operation: str, percent: bool) -> None:
    if operation == "scale_power" and kind_of(kind).unit != RATE:
        raise InputError(f"{kind}: is not a rate, so it has no power to scale. Use `scale`.")
    if operation == "scale" and (kind not in SHOCKS or SHOCKS[kind].base is None):
        raise InputError(f"{kind}: is 0 in the benchmark, so it cannot be scaled. Use `to`.")
    if percent:
        refuse_percent(kind, operation)


def refuse_percent(field: str, operation: str) -> None:
    """Refuse `percent` for sizes that are not fractions of anything."""
    if field not in (*SHOCKS, *OWN_KINDS) or operation not in (*OPERATIONS, "file"):
        raise InputError(f"{field}: `percent` goes with the size of a shock or a rate. Leave it out here.")
    if kind_of(field).unit == PRICE:
        raise InputError(f"{field}: is money for a tonne, and cannot be a percentage. Leave `percent` out.")
    if kind_of(field).unit in (AMOUNT, BALANCE) and operation in ("to", "add"):
        raise InputError(
            f"{field}: `{operation}` is a sum of money, and cannot be a percentage. For a rise of 5%, write "
            "scale = 1.05."
        )


Change = Shock | Target


def as_shocks(shocks: Change | Iterable[Change] | None) -> tuple[Change, ...]:
    listed = tuple(shocks) if isinstance(shocks, Iterable) else () if shocks is None else (shocks,)
    if not all(isinstance(shock, Change) for shock in listed):
        raise InputError(
            'Shocks are `akme.Shock` or `akme.Target` objects, as in [akme.Shock("tariff", to=0.1)].'
        )
    names = [shock.name for shock in listed if shock.name is not None]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two shocks are named '{name}'. Give each its own name.")
    return listed


def file_of(shock: Shock, structure: Structure, labels: ModelLabels) -> ShockFile:
    found = shock.contents or read_shock_file(str(shock.file), shock.kind, shock.percent, structure, labels)
    if found.operation in OPERATIONS:
        _refuse_unfit(shock.kind, found.operation, shock.percent or found.marked_percent)
    if found.steps and shock.date.is_given:
        raise InputError(
            f"{shock.file}: says when each row starts. Leave the shock's own `year` or `period` out."
        )
    return found


def with_contents(change: Change, structure: Structure, labels: ModelLabels) -> Change:
    """A copy of a shock that holds what its file says now, so that its results do not change with it."""
    if not isinstance(change, Shock) or change.file is None or structure.absence(change.kind):
        return change
    read = copy.copy(change)
    read.__dict__.update(contents=file_of(change, structure, labels))
    return read


def with_closures(
    changes: tuple[Change, ...], structure: Structure, labels: ModelLabels
) -> tuple[Change, ...]:
    """With the targets of each command file that a shock is read from, unless they are there already."""
    for shock in [each for each in changes if isinstance(each, Shock) and each.file]:
        if not structure.absence(shock.kind):
            known = {each.place for each in changes if isinstance(each, Target)}
            changes += tuple(
                each for each in file_of(shock, structure, labels).targets if each.place not in known
            )
    return changes


def selection(shock: Shock, structure: Structure, labels: ModelLabels, own_links: bool = False) -> np.ndarray:
    """The entries within a shock's selector; with `own_links`, as if it said intra_regional = true."""
    select = shock.select
    if own_links:
        select = Select(select.name, intra_regional=True, **dict(select.where))
    return field_mask(select, structure, labels)


Progress = Callable[[Date], float]  # how much of a shock that starts at some date has come about, from 0 to 1


def as_edit(shock: Shock, structure: Structure, labels: ModelLabels, done: Progress | None = None) -> Edit:
    """All of the shock, or as much as is `done` in some period. Its form is the same in every period."""
    edit = _whole(shock, structure, labels)
    if shock.file is not None and (found := file_of(shock, structure, labels)).steps:
        table = found.in_effect(done or (lambda date: 1.0))
        return edit._replace(
            operation=MIXED, table=_of_lines(table, labels) if edit.by_line > found.by_line else table
        )
    part = 1.0 if done is None else done(shock.date)
    return edit._replace(done=part) if part else edit._replace(mask=edit.mask & False)


def _whole(shock: Shock, structure: Structure, labels: ModelLabels) -> Edit:
    if reason := structure.absence(shock.kind):
        raise InputError(reason)
    if shock.products and not (shock.kind == "tariff" and labels.products):
        raise InputError(f"product: {no_products(shock.kind, labels)}")
    if is_by_line(shock, structure, labels):
        return _on_lines(shock, structure, labels)
    if shock.file is None:
        size, mask = shock.value, selection(shock, structure, labels)
        if listed := by_labels(shock.kind, size, shock.labelled, structure, labels):
            size, mask = listed[0], mask & listed[1]
            if not mask.any():
                raise InputError(
                    f"{shock.select}: none of the array's entries falls within it. Check the labels."
                )
        elif np.ndim(size):
            size = fit(shock.kind, size, structure)
        return Edit(shock.kind, shock.operation, mask, size, percent=shock.percent)
    found = file_of(shock, structure, labels)
    own_links = found.own_links and not shock.own_links_stated
    mask = selection(shock, structure, labels, own_links) & (found.lines > 0)
    if not mask.any():
        own = " Links from a region to itself need intra_regional = true." * (
            kind_of(shock.kind).axes == LINK
        )
        raise InputError(f"{shock.file}: no row falls within {shock.select}, so it selects nothing.{own}")
    return Edit(shock.kind, found.operation, mask, shock.value, found.table)


def is_by_line(shock: Shock, structure: Structure, labels: ModelLabels) -> bool:
    """Whether a shock applies to some tariff lines, and not to whole links."""
    if picks_lines(shock.select, shock.products, labels):
        return True
    return bool(labels.products) and shock.file is not None and file_of(shock, structure, labels).by_line


def _of_lines(by_link: np.ndarray, labels: ModelLabels) -> np.ndarray:
    """What the link of each tariff line has, by (line, agent)."""
    return np.moveaxis(by_link, -2, -1)[(..., *labels.products.links, slice(None))]


def _on_lines(shock: Shock, structure: Structure, labels: ModelLabels) -> Edit:
    if np.ndim(shock.value):
        raise InputError(f"{shock!r}: an array gives sizes by link. For products or countries, give a file.")
    found = None if shock.file is None else file_of(shock, structure, labels)
    by_country = np.array(False) if not found or found.by_country is None else found.by_country
    is_declined = shock.own_links_stated and not shock.select.intra_regional
    mask = selected_lines(shock.select, shock.products, by_country, structure, labels)
    mask = mask & (np.not_equal(*labels.products.links[1:]) | (not is_declined))[:, None]
    edit = Edit(shock.kind, shock.operation, mask, shock.value, percent=shock.percent, by_line=True)
    if found:
        table, lines = (x if found.by_line else _of_lines(x, labels) for x in (found.table, found.lines))
        edit = edit._replace(operation=found.operation, mask=mask & (lines > 0), table=table, percent=False)
    if not edit.mask.any():
        raise InputError(
            f"{shock!r}: matches no trade in {labels.products.name}. Check the codes and the countries; the "
            f"table's codes have at most {labels.products.codes.length.max()} digits."
        )
    return edit
