"""What GTAP files say about themselves: the year, long names for labels, and what was aggregated."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from ....errors import InputError
from ..decoding import decode
from .agg import Scheme, parse_agg
from .choosing import Database
from .headers import VERSIONS, Names, folded, model_version
from .selecting import bare

UNIT = "US$ million"
UNIT_HEADER = "UNIT"  # ours: the unit as a JSON string, since the file's text cannot hold every currency sign
# The headers of what was aggregated, in versions 7 and 6, and the header that says where each of those went.
MAPPINGS = {"region": ("DREG", "DH1", "MREG"), "good": ("DCOM", "DH2", "MCOM")}
_SETS = ("REG", "COMM", "ACTS", "ENDW", "H1", "H2", "H6")


def read_unit(database: Database) -> str:
    """GTAP's own databases have one unit. One that we wrote states its own."""
    file = database.flows
    with suppress(ValueError):
        return str(json.loads("".join(file.text(UNIT_HEADER))))
    if file.is_ours:  # release 0.3.0 gave it only in the long names of the flows
        return file.long_name(VERSIONS[model_version(file)].trade[0]).partition(", ")[2]
    return UNIT


def read_year(database: Database) -> int | None:
    """From the release, such as R9.0A_2011_Apr2016. Updated files lose it, but their parameters keep it."""
    for file in (database.flows, database.parameters):
        if found := re.search(r"_Y?((?:19|20)\d\d)(?:_|$)", " ".join(file.text("DREL")[:1])):
            return int(found[1])
    return None


def _schemes(database: Database, sets: list[Names]) -> Iterator[tuple[str, list[Scheme]]]:
    """Those beside the database that made it.

    One that misses any set made another, and may mean something else.
    """
    for member in database.schemes:
        try:
            schemes = parse_agg(decode(member.read(), "")[0], "")
        except InputError:
            continue
        if all(any(folded(tuple(one.descriptions)) == folded(names) for names in sets) for one in schemes):
            yield member.name, schemes


def read_members(database: Database, sets: list[Names], axis: str) -> dict[str, Names]:
    """What went into each region or good: from the mapping that GTAPAgg keeps among the sets, or the scheme.

    The regions come first in `sets`, and the goods next.
    """
    (in_7, in_6, mapping), labels = MAPPINGS[axis], sets[list(MAPPINGS).index(axis)]
    mappings = [
        [(old, new) for _, old, new in one.entries] for _, some in _schemes(database, sets) for one in some
    ]
    if (file := database.sets) is not None:
        mappings.insert(0, list(zip(file.text(in_7) or file.text(in_6), file.text(mapping), strict=False)))
    for pairs in mappings:
        if {bare(new) for _, new in pairs} == {*map(bare, labels)}:
            return {label: tuple(old for old, new in pairs if bare(new) == bare(label)) for label in labels}
    return {}


def read_long_names(database: Database, sets: list[Names]) -> dict[str, str]:
    """From the scheme that made the database, if it lies beside it, and from the file of sets."""

    def named(labels: Names, texts: Names) -> dict[str, str]:
        given = dict(zip(map(str.casefold, labels), texts, strict=False))
        whole = (names for names in sets if len(labels) == len(texts) and folded(names) == set(given))
        return {name: given[name.casefold()] for names in whole for name in names if given[name.casefold()]}

    found: dict[str, str] = {}
    for name, schemes in _schemes(database, sets):
        texts = (named(tuple(one.descriptions), tuple(one.descriptions.values())) for one in schemes)
        if found := {label: text for some in texts for label, text in some.items()}:
            database.notes.append(f"Long names are from {name}.")
            break
    if (file := database.sets) is not None:
        listed = {k: v for name in _SETS for k, v in named(file.text(name), file.text(f"{name}L")).items()}
        if listed.keys() - found.keys():
            found = database.credit(file, "long names", listed) | found
    return found
