"""Files that belong to other programs or other jobs: what each is, and the way to use it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import NamedTuple

from ...errors import InputError

COMMAND_SUFFIXES = (".cmf", ".exp")
SHOCK_STATEMENT = re.compile(r"(^|;)[ \t]*[at]?shock\s+[a-z]\w*\s*(\([^()]*\)\s*)?=", re.I | re.M)

_TARGET = "in the table format, as an MRIO table, or with the columns that a map, tariff or shock file takes"
_TABLO = re.compile(r"^\s*(coefficient|variable|equation|set|file)\s[^;]{0,400}(\(all,|#)[^;]*;", re.I | re.M)
_WIOD_2016 = re.compile(r"wiot_?\d{4}_(nov|oct)[a-z]*16", re.I)
_WIOD_REMEDY = (
    "Open the release's Excel file (WIOT2014_Nov16_ROW.xlsb, for one) in Excel or LibreOffice, save it as "
    ".xlsx, and give that as the data."
)
_WITS = re.compile(
    r"(?=.*reporter).*(nomen|dutytype|tariffyear|simpleaverage|weightedaverage|tradeflow|productcode)"
)


class _Binary(NamedTuple):
    what: str
    suffixes: tuple[str, ...]
    start: bytes  # a pattern for the first bytes
    remedy: str


_BINARIES = (
    _Binary(
        "a GAMS GDX file",
        (".gdx",),
        rb".{0,40}GAMSGDX",
        f"Write each symbol as CSV (gdxdump FILE symb=NAME format=csv), {_TARGET}. "
        "For GTAP data, use the .har files that it was made from.",
    ),
    _Binary(
        "a MATLAB MAT file",
        (".mat",),
        rb"MATLAB \d\.\d MAT-file",
        f"Write its arrays as CSV with their labels (writetable in MATLAB, or scipy.io.loadmat), {_TARGET}.",
    ),
    _Binary(
        "an R data file",
        (".rdata", ".rda", ".rds"),
        rb"RD[XA][23]\n",
        f"Load it in R and save it with write.csv, {_TARGET}.",
    ),
    _Binary(
        "a Stata data file", (".dta",), rb"<stata_dta>", f"Save it with Stata's export delimited, {_TARGET}."
    ),
    _Binary(
        "a binary Excel workbook (.xlsb), the form in which WIOD 2016 is published",
        (".xlsb",),
        rb"(?!)",
        "Open it in Excel or LibreOffice, and save it as .xlsx.",
    ),
)


def refuse_by_name(place: object, start: bytes = b"") -> None:
    """Refuse a binary file of a known kind, going by its first bytes or else its suffix."""
    path = PurePath(str(place).removesuffix(".gz"))
    known = [kind for kind in _BINARIES if re.match(kind.start, start, re.S)]
    for kind in known or [kind for kind in _BINARIES if path.suffix.lower() in kind.suffixes]:
        if _WIOD_2016.search(path.name):
            raise InputError(
                f"{place}: is a WIOD 2016 table as {path.suffix}, which is not read. {_WIOD_REMEDY}"
            )
        raise InputError(f"{place}: is {kind.what}, which is not read. {kind.remedy}")


def refuse_binary(raw: bytes, place: object) -> None:
    """Refuse a binary file of a known kind. Text passes, whatever its name."""
    start = raw[:512]
    if re.search(rb"[\x00-\x08]", start) or any(re.match(kind.start, start, re.S) for kind in _BINARIES):
        refuse_by_name(place, start)


def _describe(text: str, suffix: str) -> str | None:
    lines = [re.sub(r"[\W_]", "", line[:2000]).casefold() for line in text.split("\n", 30)[:30]]
    if any(map(_WITS.match, lines)):
        return (
            "a WITS download, which lists trade or tariffs by product. Give trade as `imports` under "
            "[products]; tariffs can then be the `file` of a shock. The tariffs of an MRIO table need "
            "trade-weighted means, in the columns good, source, destination and to."
        )
    if any("industrycodeindustrydescriptioncountryrnr" in line for line in lines):
        return f"a WIOD 2016 table exported from R or Stata, which is not read. {_WIOD_REMEDY}"
    if re.search(r"[,;\t]c1[,;\t]c\d+[,;\t]\w+[,;\t].*\n.*[,;\t][cr]1[,;\t]-?\d", text.replace('"', "")):
        return "an MRIO table in the layout of WIOD 2013, WIOD 2016 or ADB. Give it as the data."
    if _TABLO.search(text) and (suffix == ".tab" or re.search(r"^\s*equation\b", text, re.I | re.M)):
        return (
            "the TABLO source of a GEMPACK model, which is not read: the equations here are built in. Give "
            "the folder that holds basedata.har as the data, or run a command file with `akme solve`."
        )
    if suffix in COMMAND_SUFFIXES or SHOCK_STATEMENT.search(text):
        return "a GEMPACK command file. Run it with `akme solve`, or name it as `commands` in a config."
    if suffix == ".agg" or re.search(r"^= = = = =", text, re.M):
        return "a GTAPAgg aggregation scheme. Give it as the map: akme data aggregate DATA --map FILE."
    return None


def refuse_text(text: str, place: object) -> None:
    """Refuse text of a known kind that is no table of ours."""
    if found := _describe(text[:500_000], PurePath(str(place)).suffix.lower()):
        raise InputError(f"{place}: is {found}") from None


@contextmanager
def naming_foreign(place: object, text: Callable[[], str]) -> Iterator[None]:
    """If reading fails because the file is of another kind, say that instead."""
    try:
        yield
    except InputError:
        refuse_text(text(), place)
        raise
