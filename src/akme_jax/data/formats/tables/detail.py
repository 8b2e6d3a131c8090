"""The optional tables that hold the detail for the GTAP economy."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ....errors import InputError, suggest
from ...benchmark import Benchmark, Labels
from ...detail import ALL_PARAMETER_AXES, STORED_RULES, Accounts, Detail
from ...energy import ROLES
from ...ledger import DETAILED, Ledger, axes_of
from ...limits import check_cells, check_sizes
from ...settling import without_detail
from ..cells import fold, parse_numbers
from ..text import Rows
from .long import Grid, Layout, Listing, positions, read_table, scatter

# For each table of accounts, its columns and the account in each.
_ACCOUNTS = {
    "gtap_purchases": {name: name for name in ("home", "home_paid", "imported", "imported_paid")},
    "gtap_factors": {"value": "factors", "paid": "factors_paid", "kept": "factors_kept"},
    "gtap_make": {"value": "make", "cost": "make_cost"},
    "gtap_margins": {"value": "margins"},
    "gtap_regions": {name: name for name in ("saving", "depreciation", "capital")},
    "gtap_trade": {name: name for name in ("producer", "fob", "cif", "market")},
    "gtap_shipping": {"value": "shipping"},
}
_SHARED = ("gtap_trade", "gtap_shipping")  # needed only if they differ from the plain tables
_REQUIRED = ("gtap_purchases", "gtap_factors", "gtap_make", "gtap_regions", "gtap_settings")
_PARAMETER_COLUMNS = ("parameter", "label", "region", "value")
_SETTINGS = ("capital_factor", "investment")
DETAIL_TABLES = (*_ACCOUNTS, "gtap_parameters", "gtap_settings", "gtap_energy")


def _axes(table: str) -> tuple[str, ...]:
    return axes_of(DETAILED)[next(iter(_ACCOUNTS[table].values()))]


def _read_accounts(name: str, entry: object) -> Rows:
    layout = Layout(tuple(filter(None, _axes(name))), tuple(_ACCOUNTS[name]))
    rows = read_table(name, entry, layout)
    rows.need(*layout.keys, *layout.values)
    rows.refuse_negative("saving")
    return rows


def _choice(place: str, what: str, given: str, choices: tuple[str, ...]) -> int:
    keys = [choice.casefold() for choice in choices]
    if given.casefold() not in keys:
        raise InputError(f"{place}: unknown {what} '{given}'. {suggest(given, choices)}")
    return keys.index(given.casefold())


def _read_settings(entry: object, labels: Labels) -> tuple[int, str]:
    rows = read_table("gtap_settings", entry, Layout(("setting", "value"), ()))
    rows.need("setting", "value")
    choices, found = dict(zip(_SETTINGS, (labels.factors, STORED_RULES), strict=True)), {}
    for row, (given, value) in enumerate(zip(rows.labels["setting"], rows.labels["value"], strict=True)):
        setting = _SETTINGS[_choice(rows.place(row), "setting", given, _SETTINGS)]
        if setting in found:
            raise InputError(f"{rows.place(row)}: {setting} is given twice. Remove one row.")
        found[setting] = _choice(rows.place(row), setting, value, choices[setting])
    if "capital_factor" not in found:
        raise InputError(
            f"{rows.sheet.name}: has no row for capital_factor. Add one with the factor whose stock is given."
        )
    return found["capital_factor"], STORED_RULES[found.get("investment", 0)]


def _read_roles(entry: object, goods: tuple[str, ...]) -> tuple[str, ...]:
    rows = read_table("gtap_energy", entry, Layout(("good", "role"), ()))
    rows.need("good", "role")
    roles = [""] * len(goods)
    for row, (good, role) in enumerate(zip(positions(rows, "good", goods), rows.labels["role"], strict=True)):
        if roles[good]:
            raise InputError(f"{rows.place(row)}: {goods[good]} is given twice. Remove one row.")
        roles[good] = ROLES[_choice(rows.place(row), "role", role, ROLES)]
    return tuple(roles)


def _read_parameters(entry: object, axes: Ledger, detail: Detail) -> dict[str, np.ndarray]:
    """An empty label or region stands for all. Values are read as text, since mobility may be `inf`."""
    rows = read_table("gtap_parameters", entry, Layout(_PARAMETER_COLUMNS, ()), ("label", "region"))
    rows.need(*_PARAMETER_COLUMNS)
    mobile = [fold(cell) == "inf" for cell in rows.labels["value"]]
    cells = ["0" if flag else cell for flag, cell in zip(mobile, rows.labels["value"], strict=True)]
    values = np.where(mobile, math.inf, parse_numbers(cells, rows.place, rows.sheet.separator))
    names, found = tuple(ALL_PARAMETER_AXES), dict[str, np.ndarray]()
    for row, (given, label, region) in enumerate(
        zip(*map(rows.labels.__getitem__, _PARAMETER_COLUMNS[:3]), strict=True)
    ):
        place, value = rows.place(row), values[row]
        name = names[_choice(place, "parameter", given, names)]
        along = ALL_PARAMETER_AXES[name]
        if (label and along == ("region",)) or (region and "region" not in along):
            column = "label" if along == ("region",) else "region"
            raise InputError(f"{place}: {name} is by {along[0]} only. Leave the {column} empty.")
        if (value < 0 and not name.endswith("substitution")) or (mobile[row] and name != "mobility"):
            raise InputError(f"{place}: {name} cannot be {value:g}. Give a finite number from 0 up.")
        at = tuple(
            _choice(place, axis, cell, axes.along(axis))
            if (cell := region if axis == "region" else label)
            else slice(None)
            for axis in along
        )
        if name not in found:
            found[name] = np.full(axes.shape(along), np.nan)
        if not np.isnan(found[name][at]).all():
            raise InputError(f"{place}: an earlier row already gives this {name}. Remove one of them.")
        found[name][at] = value
    if "sigma_shipping" in found:
        found["sigma_shipping"][np.delete(np.arange(len(axes.labels.sectors)), detail.modes)] = 1
    return found


def read_detail(place: str, entries: Mapping[str, object], data: Benchmark) -> Benchmark:
    """The benchmark with the detail that its tables give. The accounts are not yet checked."""
    labels = data.labels
    if not any(name in entries for name in DETAIL_TABLES):
        return data
    if missing := [name for name in _REQUIRED if name not in entries]:
        return without_detail(data, f"{place} has no table {', '.join(missing)}, which it needs as well")
    tables = {name: _read_accounts(name, entries[name]) for name in _ACCOUNTS if name in entries}
    spelled: dict[str, str] = {}
    for cell in dict.fromkeys(tables["gtap_make"].labels["sector"]):
        spelled.setdefault(cell.casefold(), cell)
    if not spelled:
        raise InputError(f"{tables['gtap_make'].sheet.name}: has a header but no rows. Add the data.")
    carried = (
        positions(tables["gtap_margins"], "mode", labels.sectors).tolist() if "gtap_margins" in tables else []
    )
    modes, (regions, goods, factors) = tuple(dict.fromkeys(carried)), map(len, labels)
    check_sizes(place, regions, max(goods, len(spelled)), factors, by_agent=False)
    check_cells(place, len(modes) * goods * regions**2)

    capital, investment = _read_settings(entries["gtap_settings"], labels)
    plain = data.tables
    arrays = {name: getattr(plain, name).sum(2, keepdims=True) for name in _ACCOUNTS["gtap_trade"]}
    arrays |= {"shipping": plain.shipping, "margins": np.zeros((0, goods, regions, regions))}
    unfilled: Accounts[np.ndarray] = Accounts._make(np.zeros(0) for _ in Accounts._fields)
    roles = _read_roles(entries["gtap_energy"], labels.sectors) if "gtap_energy" in entries else ()
    detail = Detail(tuple(spelled.values()), modes, capital, unfilled, {}, investment, roles)
    axes = Ledger.of(labels, detail)
    for name, rows in tables.items():
        arrays |= {_ACCOUNTS[name][key]: values for key, values in scatter(rows, _axes(name), axes).items()}
    parameters = (
        _read_parameters(entries["gtap_parameters"], axes, detail) if "gtap_parameters" in entries else {}
    )
    notes = (*data.notes, *(note for rows in tables.values() for note in rows.sheet.notes))
    return replace(
        data, detail=replace(detail, accounts=Accounts(**arrays), parameters=parameters), notes=notes
    )


def _parameter_rows(axes: Ledger, detail: Detail) -> Iterator[tuple[str, str, str, float | str]]:
    for name, values in detail.parameters.items():
        first = ALL_PARAMETER_AXES[name][0]
        labels = ("",) if first == "region" else axes.along(first)
        for label, row in zip(labels, values.reshape(len(labels), -1).tolist(), strict=True):
            regions = ("",) if len(set(row)) == 1 else axes.labels.regions
            for region, value in zip(regions, row, strict=False):
                if not math.isnan(value):
                    yield name, label, region, "inf" if math.isinf(value) else value


def detail_tables(data: Benchmark) -> dict[str, Grid | Listing]:
    """What to write."""
    if (detail := data.detail) is None:
        return {}
    axes, tables = Ledger.of(data.labels, detail), dict[str, Grid | Listing]()
    for name, accounts in _ACCOUNTS.items():
        columns = {column: getattr(detail.accounts, account) for column, account in accounts.items()}
        if name in _SHARED and all(
            np.array_equal(columns[c], getattr(data.tables, a)) for c, a in accounts.items()
        ):
            continue
        listed = np.logical_or.reduce([values != 0 for values in columns.values()])
        if name == "gtap_make":  # zeros that fix the activities and the modes, and their order
            listed[0, :, 0] = True
        elif name == "gtap_margins":
            listed[:, 0, 0, 0] = True
        tables[name] = Grid(axes, _axes(name), columns, listed)
    if detail.energy:
        roles = zip(data.sectors, detail.energy, strict=True)
        tables["gtap_energy"] = Listing(("good", "role"), [pair for pair in roles if pair[1]])
    settings = zip(_SETTINGS, (data.factors[detail.capital_factor], detail.investment), strict=True)
    return tables | {
        "gtap_parameters": Listing(_PARAMETER_COLUMNS, list(_parameter_rows(axes, detail))),
        "gtap_settings": Listing(("setting", "value"), list(settings)),
    }
