"""The detail of a GTAP database: the headers that the plain tables leave out."""

from collections.abc import Sequence

import numpy as np

from ....errors import InputError
from ...accounts import Values, consumption, costs, income, ratio, sales
from ...benchmark import Labels
from ...detail import Accounts, Detail
from ...limits import check_cells
from .choosing import Database
from .energy import read_roles
from .har import HarFile
from .headers import VERSIONS, Names, folded, model_version, read_array, read_flow, read_sets
from .parameters import read_investment, read_parameters

PAID = {
    7: (("VDFP", "VDPP", "VDGP", "VDIP"), ("VMFP", "VMPP", "VMGP", "VMIP"), ("EVFP", "EVOS", "MAKS")),
    6: (("VDFA", "VDPA", "VDGA"), ("VIFA", "VIPA", "VIGA"), ("EVFA", "EVOA")),
}
COMMON = ("VTWR", "SAVE", "VDEP", "VKB")
# GTAP-Dyn's income on equity: what a region's firms pay to the global trust, and what its household gets.
FOREIGN_INCOME = ("YQTF", "YQHT")


def _capital(database: Database, factors: Names) -> int:
    """GTAP's models know it by the name Capital, unless a set says otherwise."""
    keys = [name.casefold() for name in factors]
    for file in (database.flows, database.parameters, database.sets):
        if file is not None and len(named := folded(file.text("ENDC")) & set(keys)) == 1:
            return keys.index(database.credit(file, "the capital factor", named.pop()))
    if "capital" in keys:
        return keys.index("capital")
    if (file := database.sets) is not None:
        merged = dict(
            zip(map(str.casefold, file.text("DEND")), map(str.casefold, file.text("MEND")), strict=False)
        )
        if merged.get("capital") in keys:
            return keys.index(database.credit(file, "the capital factor", merged["capital"]))
    alike = [k for k, key in enumerate(keys) if key.startswith(("cap", "kap")) or key == "k"]
    if len(alike) != 1:
        raise InputError(
            f"none of the factors {', '.join(factors)} is called Capital, so VKB has no owner. "
            "Rename one, or list it in a header ENDC of sets.har."
        )
    database.notes.append(f"VKB is taken as the stock of the factor {factors[alike[0]]}.")
    return alike[0]


def _accounts(file: HarFile, labels: Labels, columns: Names, modes: Names, notes: list[str]) -> Values:
    """`columns` are the buyers in the headers of firms, which in version 6 include the capital good."""
    regions, goods, factors = labels
    version = model_version(file)
    headers, (home_paid, imported_paid, others) = VERSIONS[version], PAID[version]
    index = [name.casefold() for name in columns]
    firms = [index.index(good.casefold()) for good in goods] if version == 6 else list(range(len(columns)))

    def flow(name: str, *axes: Names, subset: bool = False) -> np.ndarray:
        return read_flow(file, name, notes, *axes, subset=subset)

    def purchases(names: Sequence[str]) -> np.ndarray:
        bought = flow(names[0], goods, columns, regions)
        final = [flow(name, goods, regions)[:, None] for name in names[1:]]
        return np.concatenate([bought[:, firms], *final, np.delete(bought, firms, 1)], 1)

    earned, paid = (flow(name, factors, columns, regions)[:, firms] for name in (headers.factors, others[0]))
    if version == 7:
        kept = flow("EVOS", factors, columns, regions)
        make, make_cost = (flow(name, goods, columns, regions) for name in ("MAKB", "MAKS"))
    else:
        kept = earned * ratio(flow("EVOA", factors, regions), earned.sum(1))[:, None]
        make = make_cost = np.eye(len(goods))[:, :, None]
    accounts: Values = Accounts._make(
        [
            *(flow(name, goods, regions, regions)[:, :, None] for name in headers.trade),
            *map(purchases, (headers.domestic, home_paid, headers.imported, imported_paid)),
            *(earned, paid, kept, make, make_cost),
            *(flow("VTWR", modes, goods, regions, regions), flow("VST", goods, regions, subset=True)),
            *(read_array(file, "SAVE", regions), flow("VDEP", regions), flow("VKB", regions)),
        ]
    )
    if version == 7:
        return accounts
    # An industry that has only sales or only costs is negligible, or the plain tables refuse it.
    sold, spent = sales(accounts), costs(accounts)
    return accounts._replace(make=make * sold, make_cost=make * np.where(sold * spent > 0, spent, sold))


def _without_foreign_income(file: HarFile, accounts: Values, regions: Names, notes: list[str]) -> Values:
    """GTAP-Dyn's saving is out of income after payments on foreign equity. The standard model has none."""
    if not all(name in file for name in FOREIGN_INCOME):
        return accounts
    paid, received = (read_array(file, name, regions) for name in FOREIGN_INCOME)
    gap = income(accounts) - consumption(accounts) - accounts.saving
    if abs(gap - (paid - received)).sum() >= abs(gap).sum():
        return accounts
    notes.append(
        "This is GTAP-Dyn data. Capital has no foreign owners here, so each region's net payments on foreign "
        f"equity (YQTF less YQHT, up to {abs(paid - received).max():,.6g}) count as part of its income and "
        "its saving. Trade balances are as in the data."
    )
    return accounts._replace(saving=accounts.saving + paid - received)


def read_detail(database: Database, labels: Labels) -> Detail:
    """Raises an `InputError` that says what is missing or wrong. The accounts are not yet checked."""
    file, goods = database.flows, labels.sectors
    version = model_version(file)
    if missing := [name for names in (*PAID[version], COMMON) for name in names if name not in file]:
        raise InputError(
            f"{file.place} has no header {', '.join(missing)}. Use the complete file that GTAPAgg writes."
        )
    columns = read_sets(file, VERSIONS[version].factors, 3)[1]
    listed = folded(read_sets(file, "VTWR", 4)[0])
    modes = tuple(k for k, good in enumerate(goods) if good.casefold() in listed)
    check_cells(f"{file.place}, header VTWR", len(modes) * len(goods) * len(labels.regions) ** 2)
    noticed: list[str] = []
    accounts = _accounts(file, labels, columns, tuple(goods[k] for k in modes), noticed)
    accounts = _without_foreign_income(file, accounts, labels.regions, noticed)
    activities = columns if version == 7 else goods
    detail = Detail(
        activities,
        modes,
        _capital(database, labels.factors),
        accounts,
        read_parameters(database, labels, activities, modes),
        read_investment(database.parameters),
        read_roles(database, goods),
    )
    database.notes.extend([note for note in noticed if note not in database.notes])
    return detail
