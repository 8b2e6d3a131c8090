"""What the publishers' names and codes for rows mean."""

import re

from .table import Primary

FACTOR, TAX, IGNORE, EMISSIONS = ROLES = ("factor", "tax", "ignore", "emissions")
VALUE_ADDED, SUM = "value added", "total"  # what a name may also suggest

TOTAL = re.compile(r"(out|output|go|tot|ii|ii_fob|sum)|.*(\b|_)total(\b|_).*|(gross )?output\b.*", re.I)
SUBSIDY = re.compile(r"(?!.*(tax|less|net)).*subsid.*|(.*_)?d\.?3[19]?", re.I)

# Adjustments and margins are costs that pay no factor, so they count as taxes do.
_WORDS = {
    VALUE_ADDED: re.compile(r"(va|gva|valu|va\+taxsub|(total |gross )?value[ _]added.*)", re.I),
    TAX: re.compile(
        r"tls|txsp|exp_adj|purr|purnr|intttm|.*(tax|subsid|cif[/_ -]* ?fob|purchases|margins).*", re.I
    ),
    SUM: TOTAL,
}
# The national accounts' codes, which FIGARO uses, and the row numbers of WIOD 2013 and ADB.
_CODES = {
    VALUE_ADDED: re.compile(r"b\.?1g|r64", re.I),
    TAX: re.compile(r"d\.?[23][19]?((x|_m_|_|-)d?\.?3[19]?)?|op_n?res|cifob|r99|r6[123]|trs", re.I),
    SUM: re.compile(r"p\.?[12]|p2_adj|r60|r69", re.I),
}


def spellings(row: Primary) -> list[str]:
    """A row's names, then each without a prefix such as FIGARO's W2_ or a region."""
    names = [name.casefold() for name in (row.name, *row.codes) if name]
    return names + [name.partition("_")[2] for name in names if "_" in name]


def meaning(row: Primary) -> str:
    """What a row is by its name alone. One that says nothing is a factor."""
    for patterns, names in ((_WORDS, [row.name]), (_WORDS, row.codes), (_CODES, spellings(row))):
        for role, pattern in patterns.items():
            if any(map(pattern.fullmatch, names)):
                return role
    return FACTOR
