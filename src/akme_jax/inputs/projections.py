"""A baseline from projections. Population and factors become shocks by year, and GDP a calibration target."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import accounts
from ..core.structure import Structure
from ..data.formats.series import Entry, levels_of, read_entries
from ..data.formats.sheets import Sheet
from ..data.places import Gazetteer
from ..errors import InputError, refuse_unknown_keys, within
from ..notes import warning
from .dates import Calendar, Date
from .labels import ModelLabels
from .selector import Select, locate
from .shock_files import ShockFile, Step
from .shocks import Change, Shock
from .targets import CALIBRATION, Target

KEYS = ("gdp", "population", "endowment", "instrument")
_MOST_LEFT_OUT = 0.1  # the share of a region that countries with too few years may have
_FASTEST = 0.25  # growth in one year, in logs, above which the numbers are probably no levels
Levels = dict[int, float]  # by year


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8:,} more" * (len(names) > 8)


def _between(levels: Levels, years: Any) -> np.ndarray:
    """Growth is constant between the years that are given."""
    known = sorted(levels)
    return np.exp(np.interp(years, known, np.log([levels[year] for year in known])))


class _Projection(NamedTuple):
    """One file, with the rows that belong to each region."""

    sheet: Sheet
    entries: dict[str, list[Entry]]
    years: np.ndarray  # of the periods
    notes: list[str]

    @classmethod
    def read(
        cls, source: object, key: str, options: Mapping[str, Any], years: np.ndarray, places: Gazetteer
    ) -> "_Projection":
        """A region takes a row of its own if it has one, and else the rows of its countries."""
        sheet, entries = read_entries(source, key, options)
        spellings = list(dict.fromkeys(entry.names for entry in entries))
        own, inside = (
            {names: region for names in spellings if (region := next(filter(None, map(find, names)), None))}
            for find in (places.named, places.holding)
        )
        if set(own.values()) != set(
            places.regions
        ):  # so a label such as NAM may be a country's code after all
            own = {names: region for names, region in own.items() if names not in inside}
        belongs = {names: region for names, region in inside.items() if region not in own.values()} | own
        by_region: dict[str, list[Entry]] = {region: [] for region in places.regions}
        for entry in entries:
            if entry.names in belongs:
                by_region[belongs[entry.names]].append(entry)
        name, notes = os.path.basename(sheet.name), list(sheet.notes)
        if unplaced := [names[-1] for names in spellings if names not in own and names not in inside]:
            notes.append(f"In {name}, these rows belong to no region: {_some(unplaced)}.")
        present = [each for names in inside for each in names]
        summed = [region for region in places.regions if by_region[region] and region not in own.values()]
        if absent := [member for region in summed for member in places.absent(region, present)]:
            notes.append(
                warning(f"{name} has no row for {_some(absent)}, so their regions are summed without them.")
            )
        return cls(sheet, by_region, years, notes)

    @property
    def name(self) -> str:
        return os.path.basename(self.sheet.name)

    def _refuse_short(self, what: str, levels: Levels) -> None:
        year = self.years[0] if not levels or min(levels) > self.years[0] else max(levels) + 1
        span = f"Its years run from {min(levels)} to {max(levels)}" if levels else "It has no number at all"
        raise InputError(
            f"{self.sheet.name}: {what} has no level for {max(year, self.years[0])}. {span}, and the "
            f"transition from {self.years[0]} to {self.years[-1]}. Add years, or change `first_year` or "
            "`periods`."
        )

    def _total(self, series: dict[str, Levels], region: str) -> np.ndarray:
        """A region's level in each period. A small country that lacks the first or last years is left out."""
        first, last = self.years[[0, -1]]
        whole = {name: own for name, own in series.items() if own and min(own) <= first and max(own) >= last}
        size = {name: _between(own, first) if own else 0.0 for name, own in series.items()}
        short = sorted(set(series) - set(whole), key=lambda name: -size[name])
        if not whole or sum(size[name] for name in short) > _MOST_LEFT_OUT * sum(size.values()):
            self._refuse_short(short[0] + f", in {region}," * (short[0] != region), series[short[0]])
        if short:
            self.notes.append(
                warning(f"in {self.name}, {region} is summed without {_some(short)}, for lack of years.")
            )
        start, end = max(map(min, whole.values())), min(map(max, whole.values()))
        given = sorted({year for own in whole.values() for year in own if start <= year <= end})
        totals = np.sum([_between(own, given) for own in whole.values()], axis=0)
        return _between(dict(zip(given, totals, strict=True)), self.years)

    def ratios(self, needed: np.ndarray, factor: str = "") -> np.ndarray:
        """By (period, region), the level over that of the first year. It is 1 where it is not `needed`."""
        found, of = np.ones((len(self.years), len(needed))), f" of {factor}" * bool(factor)
        used = [entry for entries in self.entries.values() for entry in entries if entry.factor == factor]
        levels = levels_of(self.sheet, used)
        for at, (region, entries) in enumerate(self.entries.items()):
            series = {
                " / ".join(each.names): levels[each.names, factor]
                for each in entries
                if each.factor == factor
            }
            if needed[at] and not series:
                raise InputError(
                    f"{self.sheet.name}: has no row{of} for the region {region}. Add one; or, if the rows "
                    "are countries, list its own under [about], as in members = "
                    f'{{ "{region}" = ["FRA", "DEU"] }}.'
                )
            if needed[at]:
                found[:, at] = (total := self._total(series, region)) / total[0]
        growth = abs(np.diff(np.log(found), axis=0, prepend=0.0))
        if growth.max() > _FASTEST:
            period, at = divmod(int(growth.argmax()), len(needed))
            change = found[period, at] / found[period - 1, at] - 1
            self.notes.append(
                warning(
                    f"in {self.name}, the level{of} for {list(self.entries)[at]} changes by {change:+.0%} in "
                    f"{self.years[period]}. The file should hold levels in one unit, and not rates of growth."
                )
            )
        return found


def _as_shock(kind: str, source: _Projection, ratios: np.ndarray, is_set: np.ndarray) -> Shock:
    """Each year scales the level by its growth over the year before."""
    steps = [
        Step(Date(period), ratios[period] / ratios[max(period - 1, 0)], is_set)
        for period in range(len(ratios))
    ]
    shock = Shock(kind, file=source.name)
    contents = ShockFile("scale", ratios[-1], 1 * is_set, np.zeros(0), steps=tuple(steps))
    shock.__dict__.update(contents=contents, projection=kind, caption=source.sheet.caption)
    return shock


def _as_target(source: _Projection, ratios: np.ndarray, years: np.ndarray, instrument: Any) -> Target:
    by_year = dict(zip(years.tolist(), 100 * (ratios - 1), strict=True))
    target = Target("gdp_pct", instrument, to=by_year, by=["region"], role=CALIBRATION).read_from(source.name)
    target.__dict__.update(projection="gdp", caption=source.sheet.caption)
    return target


def _usual_instrument(structure: Structure, labels: ModelLabels) -> Select:
    if not structure.has("factor_productivity"):
        return Select("productivity")
    others = [factor for at, factor in enumerate(labels.factors) if not structure.is_built[at, 0]]
    return Select("factor_productivity", factor=others)


def sources_of(given: object) -> Iterator[tuple[object, dict[str, Any]]]:
    """Each file or frame under one key, with the options that a table gives beside its `file`."""
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, Mapping) and "file" not in each:
            raise InputError('a table needs the key `file`, as in { file = "gdp.csv", Scenario = "SSP2" }.')
        options = dict(each) if isinstance(each, Mapping) else {"file": each}
        yield options.pop("file"), options


def _endowments(
    projection: _Projection,
    chosen: Any,
    structure: Structure,
    tables: accounts.Ledger,
    labels: ModelLabels,
) -> Shock:
    """The file names each row's factor, or else all its rows are for the `chosen` ones."""
    listed = list(dict.fromkeys(entry.factor for entries in projection.entries.values() for entry in entries))
    if chosen is None and listed == [""] and len(labels.factors) == 1:
        chosen = labels.factors
    if ("" in listed and (chosen is None or listed[1:])) or (chosen is not None and listed != [""]):
        raise InputError(
            f"{projection.sheet.name}: say once which factor each row is for: in a column `factor`, or for "
            "the "
            'whole file, as in endowment = { file = "labour.csv", factor = "labour" }.'
        )
    exists = np.asarray(accounts.factor_earnings(tables)).sum(axis=1) > 0
    ratios, is_set = np.ones((len(projection.years), *exists.shape)), np.zeros(exists.shape, bool)
    for text in listed:
        factors = locate(
            [text] if text else np.ravel(chosen).tolist(), "factor", labels, projection.sheet.name
        )
        ratios[:, factors] = projection.ratios(exists[factors].any(axis=0), text)[:, None]
        is_set[factors] = exists[factors]
    if (is_set & structure.is_built).any():
        projection.notes.append(
            warning(f"{projection.name} projects capital, which investment builds as well. The two multiply.")
        )
    return _as_shock("endowment", projection, ratios, is_set)


def projected(
    given: Mapping[str, object],
    calendar: Calendar,
    structure: Structure,
    tables: accounts.Ledger,
    labels: ModelLabels,
    places: Gazetteer,
) -> tuple[tuple[Change, ...], tuple[str, ...]]:
    """The shocks and the target that make the baseline follow the projections, and notes on their reading."""
    if not isinstance(given, Mapping):
        raise InputError('give files or frames by key, as in {"gdp": "gdp.csv"}.')
    refuse_unknown_keys(given, KEYS)
    if "instrument" in given and "gdp" not in given:
        raise InputError("instrument: moves so that GDP follows its projection. Give `gdp` too, or drop it.")
    changes, notes, everywhere = list[Change](), list[str](), np.ones(structure.regions, bool)
    for key in (key for key in ("population", "endowment", "gdp") if key in given):
        if key == "population" and not structure.has(key):
            notes.append(
                warning(
                    "the projection of population is not used, since only the GTAP economy has one. A "
                    "labour force goes under `endowment`."
                )
            )
            continue
        years = calendar.years(key)
        with within(key):
            if len(sources := list(sources_of(given[key]))) != 1 and key != "endowment":
                raise InputError("takes one file. Put all regions in it.")
            for source, options in sources:
                chosen = options.pop("factor", None) if key == "endowment" else None
                projection = _Projection.read(source, key, options, years, places)
                if key == "endowment":
                    changes.append(_endowments(projection, chosen, structure, tables, labels))
                elif key == "population":
                    changes.append(_as_shock(key, projection, projection.ratios(everywhere), everywhere))
                else:
                    instrument = given.get("instrument") or _usual_instrument(structure, labels)
                    changes.append(_as_target(projection, projection.ratios(everywhere), years, instrument))
                notes += projection.notes
    files = [each.contents for each in changes if isinstance(each, Shock) and each.kind == "endowment"]
    if np.sum([file.lines for file in files if file], axis=0).max() > 1:
        raise InputError("endowment: two files project the same factor. Keep one for each.")
    return tuple(changes), tuple(notes)
