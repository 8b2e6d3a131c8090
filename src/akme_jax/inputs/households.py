"""The key `households` of a model: a survey, or a table of groups such as deciles."""

import difflib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import as_numbers, frozen
from ..core.survey import Survey
from ..data.formats.cells import clean, is_number
from ..data.formats.columns import Column, Columns, plain, read_columns
from ..data.formats.text import REMARKS
from ..errors import InputError, some, suggest
from ..notes import as_notes, warning
from .labels import ModelLabels
from .options import file_options
from .selector import locate

_KEYS = ("file", "rebate", "by", "poverty_line")
REBATES = ("income", "equal", "none")
_FIXED = ("household", "region", "people", "weight", "transfers")
_MOST_GROUPS = 200  # in one column


@dataclass(frozen=True, eq=False)
class Households:
    survey: Survey | None = None
    names: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    setting: str = ""  # the file and the rebate, in words
    notes: tuple[str, ...] = ()


class _Headings:
    """What each column of a survey holds."""

    def __init__(self, table: Columns, labels: ModelLabels, by: Sequence[str] | None) -> None:
        self.table, self.fixed, self.others = table, dict[str, Column](), list[Column]()
        self.members: dict[str, list[tuple[Column, list[int]]]] = {"good": [], "factor": []}
        names, self.by = dict(labels.meanings.long_names), by
        known = {
            text.casefold(): (axis, label)
            for axis in self.members
            for label in labels.along(axis)
            for text in (names.get(label, label), label)
        }
        for name, members in labels.sets:
            axes = {known.get(member.casefold(), ("",))[0] for member in members}
            known |= {name.casefold(): (axes.pop(), name)} if len(axes) == 1 and "" not in axes else {}
        for column in table.columns:
            if (heading := column.heading.casefold()) in _FIXED:
                self.fixed[heading] = column
            elif heading in known:
                axis, label = known[heading]
                self.members[axis].append((column, locate([label], axis, labels, column.heading)))
            elif heading not in REMARKS:
                self.others.append(column)
        self.known = [*_FIXED, *labels.goods, *labels.factors, *dict(labels.sets)]
        self._refuse_gaps_and_repeats(labels)

    def _refuse_gaps_and_repeats(self, labels: ModelLabels) -> None:
        name, present = self.table.sheet.name, {column.heading.casefold() for column in self.table.columns}
        missing = [each.casefold() for each in self.known if each.casefold() not in present]
        for column in (each for each in self.others if each.heading not in (self.by or ())):
            is_slip = difflib.get_close_matches(column.heading.casefold(), missing, 1, 0.8)
            if is_slip or (self.by is None and not _can_group(column)):
                raise InputError(
                    f"{self.table.sheet.place(self.table.header_line)}: unknown column '{column.heading}'. "
                    f"{suggest(column.heading, self.known)} A column for several goods needs a set of its "
                    "name. To group by it or to pass it over, list the grouping columns as `by`."
                )
        for key in (key for key in ("region", "people") if key not in self.fixed):
            raise InputError(f"{name}: the column '{key}' is missing. Add it.")
        for axis, columns in self.members.items():
            if not columns:
                raise InputError(f"{name}: has no column for any {axis}. {suggest('', labels.along(axis))}")
            listed = [at for _, members in columns for at in members]
            for at in (at for at in listed if listed.count(at) > 1):
                both = " and ".join(column.heading for column, members in columns if at in members)
                raise InputError(
                    f"{name}: {labels.along(axis)[at]} is in the columns {both}. Keep it in one."
                )

    def grouping(self) -> list[Column]:
        own = {column.heading.casefold(): column for column in self.others}
        for name in (name for name in self.by or () if name.casefold() not in own):
            raise InputError(
                f"by: {self.table.sheet.name} has no such column as '{name}'. {suggest(name, own)}"
            )
        return self.others if self.by is None else [own[name.casefold()] for name in self.by]


def _can_group(column: Column) -> bool:
    """It holds a few words, or small whole numbers such as deciles. Sums of money do neither."""
    texts = {clean(cell) for cell in column.cells[: 2 * _MOST_GROUPS]} - {""}
    are_words = not all(map(is_number, texts))
    return len(texts) <= _MOST_GROUPS and (
        are_words or all(re.fullmatch(r"(\d\d?|100)(\.0)?", x) for x in texts)
    )


def _in_order(text: str) -> list[object]:
    """A key that puts 2 before 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", text))]


def _groups(
    columns: list[Column], region: np.ndarray, labels: ModelLabels
) -> tuple[tuple[str, ...], np.ndarray]:
    """Groups lie within a region. A blank cell is in none."""
    names, positions, is_one = list[str](), [], len(np.unique(region)) == 1
    for column in columns:
        texts = [re.sub(r"^(\d+)\.0$", r"\1", clean(cell)) for cell in column.cells]
        distinct = list(dict.fromkeys(filter(None, texts)))
        values = sorted(distinct, key=_in_order) if all(re.search(r"\d", x) for x in distinct) else distinct
        order = {text: at for at, text in enumerate(values)}
        value = np.array([order.get(text, -1) for text in texts])[column.at]
        keys = np.unique((key := region * len(values) + value)[value >= 0])
        positions.append(np.where(value >= 0, len(names) + np.searchsorted(keys, key), -1))
        for place, at in zip(*np.divmod(keys, len(values) or 1), strict=True):
            names.append(f"{labels.regions[place]}, " * (not is_one) + f"{column.heading} {values[at]}")
    return tuple(names), np.array(positions, int).reshape(len(columns), len(region))


def _regions(table: Columns, column: Column, labels: ModelLabels) -> np.ndarray:
    gazetteer, positions = labels.gazetteer, {label: at for at, label in enumerate(labels.regions)}
    found = column.read(
        lambda cell: positions.get(
            gazetteer.named(clean(cell)) or gazetteer.region_of(clean(cell)) or "", -1
        ),
        int,
    )
    table.refuse(
        found < 0, column, f"That is no region. {suggest(column.text(found.argmin()), labels.regions)}"
    )
    return found


def _names(table: Columns, column: Column | None, region: np.ndarray, labels: ModelLabels) -> tuple[str, ...]:
    """Names that repeat across regions, as deciles do, get their region's label."""
    names = column.read(clean).tolist() if column else [str(row + 1) for row in range(len(region))]
    if column and len(set(names)) < len(names):
        names = [f"{labels.regions[at]}, {name}" for at, name in zip(region, names, strict=True)]
        is_first = np.isin(np.arange(len(names)), np.unique(names, return_index=True)[1])
        table.refuse(~is_first, column, "An earlier row of its region has that name. Give each its own.")
    if column:
        table.refuse(column.read(lambda cell: not clean(cell), bool), column, "Give each row a name.")
    return tuple(names)


def _poverty_line(given: object, labels: ModelLabels) -> np.ndarray | None:
    if given is None:
        return None
    line = np.full(len(labels.regions), np.nan)
    for region, value in (
        given if isinstance(given, Mapping) else dict.fromkeys(labels.regions, given)
    ).items():
        if (number := as_numbers(value, "poverty_line")).ndim or not number > 0:
            raise InputError("poverty_line: give the income of one person, above 0, or one for each region.")
        line[locate([str(region)], "region", labels, "poverty_line")] = number
    return line


def _doubts(survey: Survey, spent: np.ndarray, headings: _Headings, labels: ModelLabels) -> Iterator[str]:
    if unspent := [
        good for good, has in zip(labels.goods, np.ravel(survey.goods.sum(axis=0)), strict=True) if not has
    ]:
        yield f"no column holds spending on {some(unspent)}, so that is taken to be zero."
    if skipped := [
        each.heading for each in headings.others if all(each is not x for x in headings.grouping())
    ]:
        yield warning(f"the columns {some(skipped)} are not read.")
    if not 0.2 < (ratio := spent.sum() / survey.income.sum()) < 5:
        yield warning(f"spending is {ratio:.3g} times income. Check that no column is missing or misnamed.")
    if survey.poverty_line is not None:
        line = survey.poverty_line[survey.region]
        poor = (survey.income / survey.people < line)[~np.isnan(line)]
        if poor.all() or not poor.any():
            who = "everybody" if poor.any() else "nobody"
            yield warning(f"{who} is below the poverty line. Give it for one person, in the file's unit.")


def _amounts(table: Columns, headings: _Headings, labels: ModelLabels) -> tuple[np.ndarray, ...]:
    """By row: its people, its weight, its spending by column, its income by factor, and all its income."""
    fixed, ones = headings.fixed, np.ones(len(table.lines))
    people, weight = (table.numbers(fixed[key]) if key in fixed else ones for key in ("people", "weight"))
    table.refuse(people <= 0, fixed["people"], "Give the number of people in the row, above 0.")
    table.refuse(weight <= 0, fixed.get("weight", fixed["people"]), "A weight must be above 0. Correct it.")
    spent = np.stack([table.numbers(column, blank=0.0) for column, _ in headings.members["good"]], 1)
    for (column, _), own in zip(headings.members["good"], spent.T, strict=True):
        table.refuse(own < 0, column, "Spending cannot be negative. Correct the number.")
    earned = np.zeros((len(ones), len(labels.factors)))
    for column, factors in headings.members["factor"]:
        if len(factors) > 1:
            raise InputError(
                f"{table.sheet.name}: {column.heading} is a set. Give each factor its own column."
            )
        earned[:, factors[0]] = table.numbers(column, blank=0.0)
    income = earned.sum(axis=1) + (
        table.numbers(fixed["transfers"], blank=0.0) if "transfers" in fixed else 0.0
    )
    for what, total in (("spending", spent.sum(axis=1)), ("income", income)):
        if (total <= 0).any():
            raise InputError(
                f"{table.place(np.argmax(total <= 0))}: its {what} is not above 0 in all, so it has no "
                "change in real income. Correct the row, or remove it."
            )
    return people, weight, spent, earned, income


def read_survey(given: object, labels: ModelLabels) -> Households:
    """`given` has the keys of a config's `[households]`, with a file or a frame; or is that alone."""
    if given is None or isinstance(given, Households):
        return given or Households()
    holds = "a table with a row for each household or group"
    options = file_options(given, _KEYS, holds, {"rebate": REBATES})
    if isinstance(options.get("by"), str):
        options["by"] = [options["by"]]
    spellings = {name: re.escape(plain(name)) or "-" for name in (*_FIXED, *labels.factors)}
    table = read_columns(options["file"], "file", spellings)
    headings = _Headings(table, labels, options.get("by"))
    region = _regions(table, headings.fixed["region"], labels)
    people, weight, spent, earned, income = _amounts(table, headings, labels)
    mean_income = np.bincount(region, weight * income)[region] / np.bincount(region, weight * people)[region]
    claims = {"income": 1 + 0 * income, "equal": mean_income * people / income, "none": 0 * income}
    groups, positions = _groups(headings.grouping(), region, labels)
    survey = Survey(
        region,
        weight * people,
        weight * income,
        earned / income[:, None],
        spent / spent.sum(axis=1, keepdims=True),
        np.array([1.0 * np.isin(range(len(labels.goods)), goods) for _, goods in headings.members["good"]]),
        claims[options["rebate"]],
        positions,
        _poverty_line(options.get("poverty_line"), labels),
    )
    name, names = (
        os.path.basename(table.sheet.name),
        _names(table, headings.fixed.get("household"), region, labels),
    )
    notes = as_notes([*table.sheet.notes, *_doubts(survey, weight[:, None] * spent, headings, labels)])
    said = tuple(note.replace_fields(text=f"{name}: {note.text}") for note in notes)
    setting = f"{name}, {len(names):,} rows; rebate {options['rebate']}"
    return Households(Survey._make(map(frozen, survey)), names, groups, setting, said)
