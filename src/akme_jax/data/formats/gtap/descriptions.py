"""What GTAP files say about themselves: the year, and long names for labels."""

import re

from ....errors import InputError
from ..decoding import decode
from .agg import parse_agg
from .choosing import Database
from .headers import Names, folded

UNIT = "US$ million"
_SETS = ("REG", "COMM", "ACTS", "ENDW", "H1", "H2", "H6")


def read_year(database: Database) -> int | None:
    """From the release, such as R9.0A_2011_Apr2016. Updated files lose it, but their parameters keep it."""
    for file in (database.flows, database.parameters):
        if found := re.search(r"_Y?((?:19|20)\d\d)(?:_|$)", " ".join(file.text("DREL")[:1])):
            return int(found[1])
    return None


def read_long_names(database: Database, sets: list[Names]) -> dict[str, str]:
    """From the scheme that made the database, if it lies beside it, and from the file of sets."""

    def named(labels: Names, texts: Names) -> dict[str, str]:
        given = dict(zip(map(str.casefold, labels), texts, strict=False))
        whole = (names for names in sets if len(labels) == len(texts) and folded(names) == set(given))
        return {name: given[name.casefold()] for names in whole for name in names if given[name.casefold()]}

    found: dict[str, str] = {}
    for member in database.schemes:
        try:
            schemes = [scheme.descriptions for scheme in parse_agg(decode(member.read(), "")[0], "")]
        except InputError:
            continue
        # A scheme that misses any set made another database, and its names may mean something else.
        if all(any(folded(tuple(scheme)) == folded(names) for names in sets) for scheme in schemes):
            found = {k: v for one in schemes for k, v in named(tuple(one), tuple(one.values())).items()}
            if found:
                database.notes.append(f"Long names are from {member.name}.")
                break
    if (file := database.sets) is not None:
        listed = {k: v for name in _SETS for k, v in named(file.text(name), file.text(f"{name}L")).items()}
        if listed.keys() - found.keys():
            found = database.credit(file, "long names", listed) | found
    return found
