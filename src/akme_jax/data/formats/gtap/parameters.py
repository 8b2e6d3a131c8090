"""GTAP's parameters by region, under the names of the detail."""

import numpy as np

from ....errors import InputError
from ...benchmark import Labels
from ...detail import STORED_RULES
from .choosing import Database
from .energy import has_energy_nests, read_nest_elasticities, read_private_demand
from .har import HarFile
from .headers import Names, folded, mismatch, model_version, read_array, read_parameter, read_vector

BY_ACTIVITY = {"sigma_z": "ESBT", "sigma_x": "ESBC", "sigma_y": "ESBV", "sigma_make": "ETRQ"}
BY_GOOD = {
    "sigma_t": "ESBM",
    "sigma_d": "ESBD",
    "esbq": "ESBQ",
    "cde_substitution": "SUBP",
    "cde_expansion": "INCP",
}
BY_REGION = {"sigma_g": "ESBG", "return_flexibility": "RFLX"}
IN_GTAP_E = {"ESBV": "EFVE", "ESBG": "EGUG"}
KINDS = {"mobile": "ENDM", "sluggish": "ENDS", "fixed": "ENDF"}  # each with the header of its set


def _kinds(database: Database, factors: Names) -> np.ndarray | None:
    """Flags (factor, kind), in the order of `KINDS`."""
    file = database.parameters
    if "EFLG" in file:
        values, labels = file.numbers("EFLG")
        if values.shape == (len(factors), len(KINDS)) and not any(labels):
            return values != 0
        return read_array(file, "EFLG", factors, tuple(KINDS)) != 0
    if "SLUG" in file:
        sluggish = read_vector(file, "SLUG", factors) != 0
        return np.stack([~sluggish, sluggish, np.zeros_like(sluggish)], 1)
    if database.sets is not None and database.sets.text("ENDM"):
        listed = tuple(label for name in KINDS.values() for label in database.sets.text(name))
        if folded(listed) - folded(factors):
            raise InputError(f"{database.sets.place}: the set of factors {mismatch(listed, factors)}")
        members = [folded(database.sets.text(name)) for name in KINDS.values()]
        flags = np.array([[factor.casefold() in names for names in members] for factor in factors])
        return database.credit(database.sets, "the mobility of factors", flags)
    return None


def _mobility(database: Database, labels: Labels) -> dict[str, np.ndarray]:
    file, (regions, _, factors) = database.parameters, labels
    if (flags := _kinds(database, factors)) is None:
        return {}
    if (unclear := flags.sum(1) != 1).any():
        raise InputError(
            f"{file.place}: the factor {factors[int(unclear.argmax())]} must be exactly one of mobile, "
            "sluggish and fixed. Correct EFLG, or the sets ENDM, ENDS and ENDF."
        )
    etre = np.full((len(factors), len(regions)), np.nan)
    if "ETRE" in file and flags[:, 1].any():
        listed = next(iter(file.read("ETRE").labels), ())  # some files list the sluggish ones only
        if folded(listed) - folded(factors):
            raise InputError(f"{file.place}, header ETRE: axis 1 {mismatch(listed, factors)}")
        rows = [k for k, factor in enumerate(factors) if factor.casefold() in folded(listed)]
        etre[rows] = read_parameter(file, "ETRE", tuple(factors[k] for k in rows), regions)
    return {"mobility": np.where(flags[:, :1], np.inf, np.where(flags[:, 1:2], 0 - etre, 0.0))}


def read_parameters(
    database: Database, labels: Labels, activities: Names, modes: tuple[int, ...]
) -> dict[str, np.ndarray]:
    file, (regions, goods, _) = database.parameters, labels
    found = read_private_demand(file, labels) | read_nest_elasticities(file, activities, regions)
    in_place_of = {usual: own for usual, own in IN_GTAP_E.items() if own in file and has_energy_nests(file)}
    in_place_of |= {} if "ESBC" in file else {"ESBC": "ESBT"}
    for headers, rows in ((BY_ACTIVITY, activities), (BY_GOOD, goods)):
        for name, header in headers.items():
            header = in_place_of.get(header, header)
            if header in file and name not in found:
                values = read_parameter(file, header, rows, regions) * np.ones(len(regions))
                found[name] = 0 - values if header == "ETRQ" else values
    for name, header in BY_REGION.items():
        if (header := in_place_of.get(header, header)) in file:
            found[name] = read_vector(file, header, regions)
    # Version 6 has no header for what its equations fix, and its parameter files may serve either version.
    fixed = model_version(database.flows) == 6 or "SLUG" in file
    if "ESBS" in file or fixed:
        found["sigma_shipping"] = np.ones(len(goods))
    if "ESBS" in file:
        found["sigma_shipping"][list(modes)] = read_vector(file, "ESBS", tuple(goods[k] for k in modes))
    if fixed:
        found.setdefault("sigma_make", np.zeros((len(activities), len(regions))))
        found.setdefault("esbq", np.zeros((len(goods), len(regions))))
        found.setdefault("sigma_g", np.ones(len(regions)))
    if "ESBI" in file and file.numbers("ESBI").values.any():
        database.notes.append(
            "ESBI is not zero, but is not used: investment buys goods in fixed proportions."
        )
    return found | _mobility(database, labels)


def read_investment(file: HarFile) -> str:
    flags = file.numbers("RDLT").values.ravel().tolist() if "RDLT" in file else [1]
    if flags not in ([0], [1]):
        raise InputError(f"{file.place}, header RDLT: must be a single 0 or 1. Correct the parameters.")
    return STORED_RULES[flags == [0]]
