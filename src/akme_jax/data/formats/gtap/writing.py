"""A benchmark as one header array file, which serves GEMPACK as its data, its sets and its parameters."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import InputError, within
from ...accounts import ratio
from ...benchmark import Benchmark
from ...detail import GOVERNMENT, INVESTMENT, PRIVATE, STORED_RULES, Detail
from ...energy import COAL, FUEL, NESTS, OWN_DEMAND
from .descriptions import MAPPINGS, UNIT_HEADER
from .detail import PAID
from .emissions import FINALS, OF_OUTPUT, STEMS
from .energy import CDE_HEADERS, ROLES_HEADER
from .har_writing import Axis, integers, name_of, reals, strings, write_har
from .headers import VERSIONS
from .parameters import BY_ACTIVITY, BY_GOOD, BY_REGION, IN_GTAP_E, KINDS
from .remembering import other_headers
from .selecting import subsets
from .variables import CAPITAL_GOODS

_FIXED_IN_6 = {"sigma_make": 0.0, "esbq": 0.0, "sigma_g": 1.0, "sigma_shipping": 1.0}
_WORLDWIDE_IN_6 = ("sigma_z", "sigma_y", "sigma_t", "sigma_d", "mobility")


def _renamed(detail: Detail) -> dict[str, str]:
    """The parameters that GTAP-E keeps in other headers, by region in either version."""
    usual = BY_ACTIVITY | BY_REGION
    return {
        name: IN_GTAP_E[header] for name, header in usual.items() if detail.energy and header in IN_GTAP_E
    }


def _fits_version_6(detail: Detail) -> bool:
    """Whether that version's fewer headers lose nothing."""
    given = {name: x for name, x in detail.parameters.items() if name not in _renamed(detail)}
    accounts = detail.accounts
    spread = accounts.factors * ratio(accounts.factors_kept.sum(1), accounts.factors.sum(1))[:, None]
    return bool(
        all((given[name] == value).all() for name, value in _FIXED_IN_6.items() if name in given)
        and all((given[name] == given[name][:, :1]).all() for name in _WORLDWIDE_IN_6 if name in given)
        and np.array_equal(given.get("sigma_x", 0), given.get("sigma_z", 0))
        and np.allclose(spread, accounts.factors_kept, rtol=1e-7)
    )


class _Database:
    def __init__(self, data: Benchmark, detail: Detail, version: int) -> None:
        self.data, self.detail, self.version = data, detail, version
        modes, old = dict(subsets(data))["MARG"], version == 6
        self.mode_rows = [data.sectors.index(mode) for mode in modes]  # among the goods
        # The old files' other headers are laid out for their own version.
        self.others = other_headers(data.gtap_files) if version == data.gtap_files.version else None
        self.regions: Axis = "REG", data.regions
        self.goods: Axis = "TRAD_COMM" if old else "COMM", data.sectors
        self.firms: Axis = (
            ("PROD_COMM", (*data.sectors, CAPITAL_GOODS)) if old else ("ACTS", detail.activities)
        )
        self.factors: Axis = "ENDW_COMM" if old else "ENDW", data.factors
        self.modes: Axis = "MARG_COMM" if old else "MARG", modes

    def _by_firm(self, values: np.ndarray, investment: np.ndarray | float = 0.0) -> np.ndarray:
        """Along the last axis but one, with version 6's column for capital goods."""
        extra = np.broadcast_to(investment, values[..., 0, :].shape)[..., None, :]
        return np.concatenate([values, extra], -2) if self.version == 6 else values

    def sets(self) -> Iterator[bytes]:
        names = ("H1", "H2", "H6") if self.version == 6 else ("REG", "COMM", "ENDW", "ACTS")
        for name, (title, labels) in zip(
            names, (self.regions, self.goods, self.factors, self.firms), strict=False
        ):
            yield strings(name, f"Set {title}", labels)
            if len(name) < 4 and self.data.long_names.keys() & set(labels):
                yield strings(f"{name}L", "Long names", [self.data.long_names.get(x, "") for x in labels], 70)
        aggregated = {
            "region": (self.data.regions, self.data.members),
            "good": (self.data.sectors, self.data.good_members),
        }
        for axis, (labels, members) in aggregated.items():
            if pairs := [(part, x) for x in labels * bool(members) for part in members.get(x, (x,))]:
                (in_7, in_6, mapping), meaning = (
                    MAPPINGS[axis],
                    "countries" if axis == "region" else "sectors",
                )
                yield strings(
                    in_6 if self.version == 6 else in_7, f"The {meaning}", [old for old, _ in pairs], 40
                )
                yield strings(mapping, f"The {axis} of each", [new for _, new in pairs])
        yield strings("MARG", f"Set {self.modes[0]}", self.modes[1])
        yield strings("ENDC", "Set ENDWC", [self.data.factors[self.detail.capital_factor]])
        if self.version == 6:
            yield strings("H9", "Set CGDS_COMM", [CAPITAL_GOODS])
        yield reals("DVER", "VERNUM", "Format of GTAP data", self.version - 1)
        yield strings("DREL", "Release", [f"akme_{self.data.year}" if self.data.year else "akme"], 55)
        unit = json.dumps(self.data.unit).replace(" ", r"\u0020")
        yield strings(UNIT_HEADER, f"Unit of values: {self.data.unit}", textwrap.wrap(unit, 70), 70)

    def flows(self) -> Iterator[bytes]:
        a = self.detail.accounts
        names = VERSIONS[self.version]
        home_paid, imported_paid, _ = PAID[self.version]
        regions, goods, firms, factors = self.regions, self.goods, self.firms, self.factors

        def header(name: str, values: np.ndarray, *axes: Axis) -> bytes:
            return reals(name, name, f"{name}, {self.data.unit}".rstrip(", "), values, *axes, regions)

        for name, values in zip(names.trade, a[:4], strict=True):
            yield header(name, values, goods, regions)
        bought = (a.home, a.home_paid, a.imported, a.imported_paid)
        for own, values in zip(
            (names.domestic, home_paid, names.imported, imported_paid), bought, strict=True
        ):
            yield header(own[0], self._by_firm(values[:, :PRIVATE], values[:, INVESTMENT]), goods, firms)
            for name, agent in zip(own[1:], (PRIVATE, GOVERNMENT, INVESTMENT), strict=False):
                yield header(name, values[:, agent], goods)
        yield header(names.factors, self._by_firm(a.factors), factors, firms)
        yield header(PAID[self.version][2][0], self._by_firm(a.factors_paid), factors, firms)
        if self.version == 6:
            yield header("EVOA", a.factors_kept.sum(1), factors)
        else:
            yield header("EVOS", a.factors_kept, factors, firms)
            yield header("MAKB", a.make, goods, firms)
            yield header("MAKS", a.make_cost, goods, firms)
        margins = a.margins[[self.detail.modes.index(at) for at in self.mode_rows]]
        yield header("VTWR", margins, self.modes, goods, regions)
        yield header("VST", a.shipping[self.mode_rows], self.modes)
        yield from map(header, ("SAVE", "VDEP", "VKB"), (a.saving, a.depreciation, a.capital))
        yield reals("DPSM", "DPARSUM", "Sum of the distribution parameters", np.ones(len(a.saving)), regions)

    def emissions(self) -> Iterator[bytes]:
        if self.data.emissions is None:
            return
        (fuel, output), regions = self.data.emissions, self.regions

        def header(name: str, values: np.ndarray, *axes: Axis) -> bytes:
            return reals(name, name, "Emissions, Mt CO2", values, *axes, regions)

        # GTAP-E's version 6 lists all goods, under names of its own. Every other model lists the fuels.
        all_goods, fuels = self.detail.energy and self.version == 6, self.goods
        if not all_goods:
            fuels = "FUEL", self._fuels(np.asarray(fuel.any(axis=(1, 2, 3))))
            yield strings("FUEL", "Set FUEL", fuels[1])
        rows = [self.data.sectors.index(good) for good in fuels[1]]
        for stems, burned in zip(STEMS, np.moveaxis(fuel[rows], 2, 0), strict=True):
            stem = stems[-1 if all_goods else 0]
            yield header(
                f"{stem}F", self._by_firm(burned[:, :PRIVATE], burned[:, INVESTMENT]), fuels, self.firms
            )
            for letter, agent in FINALS.items():
                if agent != INVESTMENT or self.version == 7:
                    yield header(stem + letter, burned[:, agent], fuels)
        if output.any():
            yield header(OF_OUTPUT, output, ("ACTS", self.detail.activities))

    def _fuels(self, emits: np.ndarray) -> list[str]:
        """Those of the old files, in their order, and any other good that is burned."""
        goods = {good.casefold(): good for good in self.data.sectors}
        listed = [
            goods[key]
            for key in map(str.casefold, self.others.text("FUEL") if self.others else ())
            if key in goods
        ]
        is_fuel = (
            emits | np.isin(self.detail.energy, (COAL, FUEL)) if self.detail.energy and not listed else emits
        )
        found = [*listed, *(self.data.sectors[at] for at in np.flatnonzero(is_fuel))]
        return list(dict.fromkeys(found or self.data.sectors))

    def carbon_policy(self) -> Iterator[bytes]:
        """What GTAP-E reads about carbon taxes. Here none is in force, and each quota is what is emitted."""
        if not self.detail.energy:
            return
        a, regions, count = self.detail.accounts, self.regions, len(self.data.regions)
        for origin, paid in (("D", a.home_paid), ("I" if self.version == 6 else "M", a.imported_paid)):
            meaning = "Purchases net of the carbon tax"
            by_firm = self._by_firm(paid[:, :PRIVATE], paid[:, INVESTMENT])
            yield reals(f"{origin}FNC", f"{origin}FNC", meaning, by_firm, self.goods, self.firms, regions)
            for letter, agent in FINALS.items():
                if agent != INVESTMENT or self.version == 7:
                    name = f"{origin}{letter}NC"
                    yield reals(name, name, meaning, paid[:, agent], self.goods, regions)
        tonnes = (
            np.zeros(count) if self.data.emissions is None else self.data.emissions.fuel.sum(axis=(0, 1, 2))
        )
        yield reals("NTAX", "NCTAXLEV", "Nominal carbon tax", np.zeros(count), regions)
        yield reals("CO2Q", "CO2Q", "Emissions quota, Mt CO2", tonnes, regions)

    def other_headers(self) -> Iterator[bytes]:
        """Those of the old files, and GTAP-E's usual ones where those files lacked them."""
        if self.others:
            yield from map(self.others.stored, self.others.names)
        if self.detail.energy:
            regions = self.data.regions
            yield reals(
                "GSHR", "GSHR", "Government's share of permit revenue", np.ones(len(regions)), self.regions
            )
            yield strings("TRBL", "Set of blocs that trade permits", regions)
            yield strings("MAPB", "The bloc of each region", regions)

    def _energy(self, given: dict[str, np.ndarray]) -> Iterator[bytes]:
        """GTAP-E's own headers. What they hold is taken out of `given`."""
        roles = self.detail.energy
        yield strings(ROLES_HEADER, "The role of each good in the nests of energy", roles)
        headers = _renamed(self.detail) | {f"sigma_{name}": nest.header for name, nest in NESTS.items()}
        for name in [name for name in headers if name in given]:
            header, values = headers[name], given.pop(name)
            if values.ndim == 1:
                yield reals(header, header, name, values, self.regions)
            else:
                yield reals(header, header, name, self._by_firm(values), self.firms, self.regions)
        others = [at for at, role in enumerate(roles) if not role]
        rows = "UP_COMM", ("eny", *(self.data.sectors[at] for at in others))
        for own, name in OWN_DEMAND.items():
            if own in given and name in given and any(roles):
                (header, by_good), values = CDE_HEADERS[name], given.pop(name)
                yield reals(header, header, name, np.vstack([given[own], values[others]]), rows, self.regions)
                yield reals(by_good, by_good, name, values, self.goods, self.regions)

    def _parameter(self, header: str, name: str, values: np.ndarray, rows: Axis) -> bytes:
        if self.version == 6 and name in _WORLDWIDE_IN_6:
            return reals(header, header, name, values[:, 0], rows)
        return reals(header, header, name, values, rows, self.regions)

    def parameters(self) -> Iterator[bytes]:
        given = {
            name: values for name, values in self.detail.parameters.items() if not np.isnan(values).any()
        }
        if self.detail.energy:
            yield from self._energy(given)
        if self.version == 6:
            given = {name: values for name, values in given.items() if name not in (*_FIXED_IN_6, "sigma_x")}
        for name, values in given.items():
            if name in BY_ACTIVITY:
                values = self._by_firm(-values if name == "sigma_make" else values)
                yield self._parameter(BY_ACTIVITY[name], name, values, self.firms)
            elif name in BY_GOOD:
                yield self._parameter(BY_GOOD[name], name, values, self.goods)
            elif name in BY_REGION:
                yield reals(BY_REGION[name], BY_REGION[name], name, values, self.regions)
        if "sigma_shipping" in given:
            yield reals("ESBS", "ESBS", "sigma_shipping", given["sigma_shipping"][self.mode_rows], self.modes)
        if self.version == 7:
            yield reals(
                "ESBI", "ESBI", "Substitution in investment", np.zeros(len(self.data.regions)), self.regions
            )
        yield integers("RDLT", "Rule of investment", [int(self.detail.investment == STORED_RULES[0])])
        yield from self._mobility(given["mobility"]) if "mobility" in given else ()

    def _mobility(self, mobility: np.ndarray) -> Iterator[bytes]:
        mobile, fixed = np.isinf(mobility).all(axis=1), (mobility == 0).all(axis=1)
        if (mixed := np.isinf(mobility).any(axis=1) & ~mobile).any():
            raise InputError(
                f"{self.data.factors[mixed.argmax()]} is fully mobile in some regions only, which GTAP's "
                "files cannot say. Write a folder of tables, or keep the data's parameters."
            )
        yield self._parameter("ETRE", "mobility", np.where(mobile[:, None], 0.0, -mobility), self.factors)
        if self.version == 6:
            yield integers("SLUG", "1 for a sluggish factor", (~mobile).astype(int).tolist())
            return
        flags = np.stack([mobile, ~mobile & ~fixed, fixed], 1)
        yield reals(
            "EFLG", "ENDOWFLAG", "The kind of each factor", flags, self.factors, ("ENDWT", list(KINDS))
        )
        yield strings("ENDT", "Set ENDWT", list(KINDS))
        for (kind, name), members in zip(KINDS.items(), flags.T, strict=True):
            yield strings(
                name, f"The {kind} factors", [self.data.factors[at] for at in np.flatnonzero(members)]
            )


def write_gtap(data: Benchmark, path: Path) -> list[str]:
    """For version 7 of the model, unless the data came from version 6 and still fits that.

    Returns a warning if it does not.
    """
    version = data.gtap_files.version
    if data.detail is None or not data.detail.modes:
        raise InputError(
            f"{path}: a GTAP database needs the accounts of the GTAP economy, with a mode of transport. "
            'Solve with economy = "gtap", or name a folder for the tables.'
        )
    database = _Database(data, data.detail, 6 if version == 6 and _fits_version_6(data.detail) else 7)
    with within(path):
        headers = [*database.sets(), *database.flows(), *database.emissions(), *database.parameters()]
        headers += [*database.carbon_policy(), *database.other_headers()]
    first_of_each: dict[str, bytes] = {}
    for header in headers:
        first_of_each.setdefault(name_of(header), header)
    write_har(path, "data", first_of_each.values())
    if version == 6 and database.version == 7:
        return [
            f"{path} is for version 7 of the GTAP model, since version 6 cannot hold its elasticities or its "
            "income taxes. It lacks the headers of the old files that are not read here."
        ]
    return []
