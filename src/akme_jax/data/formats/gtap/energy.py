"""What a GTAP-E or GTAP-Power database adds to the parameters: which goods are energy, and their nests."""

import re

import numpy as np

from ....errors import InputError
from ....notes import warning
from ...benchmark import Labels
from ...energy import (
    BASE_LOAD,
    COAL,
    ELECTRICITY,
    ENERGY_AXES,
    FUEL,
    NESTS,
    OWN_DEMAND,
    PEAK_LOAD,
    POWER,
    ROLES,
    TRANSMISSION,
    in_words,
)
from .choosing import Database
from .har import HarFile
from .headers import Names, folded, read_parameter, read_vector

ROLES_HEADER = "EROL"  # ours: each good's role
CDE_HEADERS = {"cde_substitution": ("SUBP", "SUB1"), "cde_expansion": ("INCP", "INC1")}
_LABELS = {
    TRANSMISSION: r"t_?n_?d|t_?and_?d",
    BASE_LOAD: r"\w*bl|base_?load",
    PEAK_LOAD: r"(gas|hydro|oil|solar)_?p|peak(_?load)?",
    ELECTRICITY: r"ely\w*|elec(?!tro|.*eq)\w*|power",
    COAL: r"coal?(_?min\w*)?|col",
    FUEL: r"(crude|cru|nat(ural)?)?_?(oil(?!_?s(ee)?d)|gas)\w*|crude|cru|gdt|p_c|petro\w*|refin\w*",
}
_SETS = {COAL: ("COAL",), ELECTRICITY: ("ELY", "ELEC"), FUEL: ("FUEL", "ERG", "EGY")}


def has_energy_nests(file: HarFile) -> bool:
    return "EFVE" in file and "ESBV" not in file


def _composite(file: HarFile, header: str, goods: Names) -> tuple[str, Names] | None:
    """The label of energy in a header of private demand, and the goods that it stands for."""
    listed = next(iter(file.read(header).labels), ()) if header in file else ()
    strange = [label for label in listed if label.casefold() not in folded(goods)]
    merged = tuple(good for good in goods if good.casefold() not in folded(listed))
    return (strange[0], merged) if len(strange) == 1 and merged and "EFVE" in file else None


def read_private_demand(file: HarFile, labels: Labels) -> dict[str, np.ndarray]:
    """CDE parameters by good, and those of energy as one, from files that list it so."""
    (regions, goods, _), found = labels, {}
    for own, name in OWN_DEMAND.items():
        header, by_good = CDE_HEADERS[name]
        if composite := _composite(file, header, goods):
            energy, merged = composite
            rows = (energy, *(good for good in goods if good not in merged))
            values = read_parameter(file, header, rows, regions) * np.ones(len(regions))
            found[name] = values[[0 if good in merged else rows.index(good) for good in goods]]
            if by_good in file:
                is_energy = np.isin(goods, merged)[:, None]
                found[name] = np.where(is_energy, read_parameter(file, by_good, goods, regions), found[name])
            if has_energy_nests(file):
                found[own] = values[0]
    return found


def _by_label(label: str) -> str:
    bare = label.casefold().removeprefix("c_")
    return next((role for role, pattern in _LABELS.items() if re.fullmatch(pattern, bare)), "")


def _by_sets(database: Database, good: str) -> str:
    """From sets of energy goods, or else from the goods of the full database that went into this one."""
    files = [file for file in (database.sets, database.parameters, database.flows) if file is not None]
    for role, headers in _SETS.items():
        if any(good.casefold() in folded(file.text(header)) for file in files for header in headers):
            return role
    for file in files:
        pairs = zip(file.text("DH2"), file.text("MCOM"), strict=False)
        if len(roles := {_by_label(old) for old, new in pairs if new.casefold() == good.casefold()}) == 1:
            return roles.pop()
    return ""


def read_roles(database: Database, goods: Names) -> Names:
    file = database.parameters
    if not has_energy_nests(file):
        return ()
    if len(stated := file.text(ROLES_HEADER)) == len(goods) and set(stated) <= {"", *ROLES}:
        return stated
    roles = {}
    for good in goods:
        by_sets, by_label = _by_sets(database, good), _by_label(good)
        # A set of all energy, or of all electricity, does not say which kind a good is.
        roles[good] = by_label if by_label and by_sets in ("", FUEL, ELECTRICITY) else by_sets
        if roles[good] in POWER and "EFEB" not in file:
            roles[good] = ELECTRICITY
    if composite := _composite(file, "SUBP", goods):
        if unknown := [good for good in composite[1] if not roles[good]]:
            database.notes.append(
                warning(
                    f"nothing says what kind of energy {', '.join(unknown)} is, so it is taken as a "
                    "fuel other than coal. If it is coal or electricity, list it in a header COAL or ELY of "
                    "sets.har, or declare `nests`."
                )
            )
        roles = {good: (role or FUEL) * (good in composite[1]) for good, role in roles.items()}
    if not any(roles.values()):
        raise InputError(
            f"{file.place} is for GTAP-E, but nothing says which goods are energy. List them in headers "
            "COAL, FUEL and ELY of sets.har."
        )
    database.notes.append(f"The energy goods of GTAP-E's nests are {in_words(goods, tuple(roles.values()))}.")
    return tuple(roles.values())


def read_nest_elasticities(file: HarFile, activities: Names, regions: Names) -> dict[str, np.ndarray]:
    if not has_energy_nests(file):
        return {}
    return {
        f"sigma_{name}": read_parameter(file, nest.header, activities, regions) * np.ones(len(regions))
        if "sector" in ENERGY_AXES[f"sigma_{name}"]
        else read_vector(file, nest.header, regions)
        for name, nest in NESTS.items()
        if nest.header in file
    }
