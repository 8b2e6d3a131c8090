"""What GTAP files say about themselves: the year, long names for labels, and the countries in regions."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from ....errors import InputError
from ..decoding import decode
from .agg import Scheme, parse_agg
from .choosing import Database
from .headers import VERSIONS, Names, folded, model_version

UNIT = "US$ million"
UNIT_HEADER = "UNIT"  # ours: the unit as a JSON string, since the file's text cannot hold every currency sign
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


def read_members(database: Database, sets: list[Names]) -> dict[str, Names]:
    """From the mapping that GTAPAgg keeps among the sets, or else from the scheme.

    The regions come first in `sets`.
    """
    mappings = [
        [(old, new) for _, old, new in one.entries] for _, some in _schemes(database, sets) for one in some
    ]
    if (file := database.sets) is not None:
        mappings.insert(0, list(zip(file.text("DREG") or file.text("DH1"), file.text("MREG"), strict=False)))
    for pairs in mappings:
        if {new.casefold() for _, new in pairs} == folded(sets[0]):
            return {
                region: tuple(old for old, new in pairs if new.casefold() == region.casefold())
                for region in sets[0]
            }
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
