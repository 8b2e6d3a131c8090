"""The headers of a database that are not read here, but that a GEMPACK model of it may need again."""

import re
from collections.abc import Iterator

import numpy as np

from ...energy import NESTS
from ...gtap_files import GtapFiles
from .choosing import Database
from .descriptions import MAPPINGS, UNIT_HEADER
from .detail import COMMON, FOREIGN_INCOME, PAID
from .emissions import FINALS, OF_OUTPUT, STEMS
from .energy import CDE_HEADERS, ROLES_HEADER
from .har import HarFile
from .har_writing import reals, with_long_name
from .headers import VERSIONS, read_array, read_sets
from .parameters import BY_ACTIVITY, BY_GOOD, BY_REGION, IN_GTAP_E, KINDS

_NOT_UPDATED = "Not updated: "
# A file that we write states these itself, or must not have the old ones beside its own.
_OURS = {
    *(
        name
        for each in VERSIONS.values()
        for name in (*each.trade, *each.domestic, *each.imported, each.factors)
    ),
    *(name for groups in PAID.values() for names in groups for name in names),
    *(*COMMON, "VST", "MAKB", "DPSM", *FOREIGN_INCOME, "YQHF"),
    *(name for headers in (BY_ACTIVITY, BY_GOOD, BY_REGION, IN_GTAP_E, KINDS) for name in headers.values()),
    *(name for names in CDE_HEADERS.values() for name in names),
    *(nest.header for nest in NESTS.values()),
    *(stem + agent for stems in STEMS for stem in stems for agent in ("F", *FINALS)),
    *("ESBS", "ESBI", "ETRE", "EFLG", "SLUG", "RDLT", "ENDT", "ENDC", "DVER", "DREL", "NTAX", "CO2Q"),
    *("REG", "COMM", "ACTS", "ENDW", "MARG", "H1", "H2", "H6", "H9"),
    *(name for names in MAPPINGS.values() for name in names),
    *(ROLES_HEADER, OF_OUTPUT, UNIT_HEADER),
}
_ALSO_OURS = re.compile(r"XX..|[DIM][FPGI]NC|(REG|H1|H2|H6)L")


def remembered(database: Database) -> GtapFiles:
    files = (database.flows, database.parameters, database.sets, database.emissions)
    others: dict[str, bytes] = {}
    for file in filter(None, files):
        for name in file.names:
            if name not in others and name not in _OURS and not _ALSO_OURS.fullmatch(name):
                others[name] = file.stored(name)
    modes = read_sets(database.flows, "VST", 2)[0]
    return database.files._replace(subsets=(("MARG", modes),), other_headers=tuple(others.items()))


def other_headers(files: GtapFiles) -> HarFile | None:
    content = b"".join(header for _, header in files.other_headers)
    return HarFile(content, files.flows) if content else None


def after_a_shock(files: GtapFiles, regions: tuple[str, ...], population: np.ndarray | None) -> GtapFiles:
    """Population moves by its factor. Any other array of values says in its long name that it is old."""
    file = other_headers(files)

    def updated(file: HarFile) -> Iterator[tuple[str, bytes]]:
        for name, header in files.other_headers:
            meaning = file.long_name(name).removeprefix(_NOT_UPDATED)
            if (
                name == "POP"
                and population is not None
                and file.numbers(name).values.shape == population.shape
            ):
                people = read_array(file, name, regions) * population
                yield name, reals(name, name, meaning, people, ("REG", regions))
            else:
                yield name, header if file.text(name) else with_long_name(header, _NOT_UPDATED + meaning)

    return files if file is None else files._replace(other_headers=tuple(updated(file)))
