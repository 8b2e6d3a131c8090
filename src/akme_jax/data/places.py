"""Which countries a region's label stands for."""

import gzip
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

_REST = re.compile(r"row|(the)?restof(the)?world")
_OTHER_NAMES = {"uk": "GBR", "britain": "GBR", "el": "GRC", "rom": "ROU", "korea": "KOR", "korearep": "KOR"}
_OTHER_NAMES |= {"turkey": "TUR", "chinesetaipei": "TWN", "ivorycoast": "CIV", "drc": "COD", "uae": "ARE"}
_OTHER_NAMES |= {"swaziland": "SWZ", "ksv": "XKX"}
# GTAP's composite regions. Each holds those countries of its area that have no code of their own in the data.
_COMPOSITES = {
    "xoc": "ASM COK FJI FSM GUM KIR MHL MNP NCL NIU NRU PLW PNG PYF SLB TON VUT WLF WSM",
    "xea": "MAC MNG PRK",
    "xse": "BRN KHM LAO MMR TLS",
    "xsa": "AFG BTN MDV NPL PAK",
    "xna": "BMU GRL SPM",
    "xsm": "BOL ECU FLK GUY PRY SUR",
    "xca": "BLZ CRI GTM HND NIC PAN SLV",
    "xcb": "ABW AIA ATG BHS BRB CUB CYM DMA DOM GRD HTI JAM KNA LCA MSR PRI TCA TTO VCT VGB VIR",
    "xef": "ISL LIE",
    "xee": "MDA",
    "xer": "AND BIH FRO MCO MKD MNE SMR SRB XKX",
    "xsu": "TJK TKM UZB",
    "xws": "ARE BHR IRQ ISR JOR KWT LBN OMN PSE QAT SAU SYR YEM",
    "xnf": "DZA EGY ESH LBY",
    "xwf": "BEN BFA CIV CPV GHA GIN GMB GNB LBR MLI MRT NER SLE TGO",
    "xcf": "CAF CMR COG GAB GNQ STP TCD",
    "xac": "AGO COD",
    "xec": "BDI COM DJI ERI KEN RWA SDN SOM SSD SYC",
    "xsc": "LSO NAM SWZ",
    "xtw": "ATF",
}
# Such codes also serve for continents and their parts, so they count only among labels of countries.
_AMBIGUOUS, _MOSTLY = re.compile(r"(?!us|uk)[a-z]{2}|nam|caf|mar|sen|men"), 0.8


# EXIOBASE's rests of five continents. One of them, WF, is also the code of Wallis and Futuna.
_EXIOBASE_RESTS = {"wa", "wl", "we", "wf", "wm"}


# Names as the IMF, the UN, the World Bank and the Census Bureau write them, where they are nobody else's.
_PUBLISHED = {
    "HKG": "hongkongsar hongkongsarchina chinahongkongsar hongkongchina",
    "MAC": "macaosar macaosarchina chinamacaosar macaochina macau",
    "TWN": "chinataiwanprovinceofchina taiwanchina otherasianes",
    "KOR": "republicofkorea koreasouth",
    "PRK": "koreadempeoplesrep dempeoplesrepublicofkorea koreanorth",
    "COD": "democraticrepublicofthecongo congodemrep demrepofthecongo congokinshasa",
    "COG": "congorep republicofcongo congobrazzaville",
    "CHN": "chinapeoplesrepublicof mainlandchina",
    "RUS": "russia",
    "MMR": "burma",
    "LAO": "laopdr",
    "BRN": "brunei",
    "CPV": "capeverde",
    "PSE": "westbankandgaza stateofpalestine",
    "MDA": "republicofmoldova",
    "KNA": "stkittsandnevis",
    "LCA": "stlucia",
    "VCT": "stvincentandthegrenadines",
}
_OTHER_NAMES |= {name: code for code, names in _PUBLISHED.items() for name in names.split()}
# The numbers that Comtrade, BACI and WITS give some countries in place of ISO's.
_TRADE_CODES = {"842": "840", "251": "250", "699": "356", "757": "756", "579": "578", "381": "380"}
_TRADE_CODES |= {"490": "158", "058": "056", "711": "710", "736": "729"}
_SHORT_NAMES = {"RUS": "Russia", "COD": "DR Congo", "BRN": "Brunei", "PSE": "Palestine", "FSM": "Micronesia"}
_OTHER_NAMES |= {name.casefold().replace(" ", ""): code for code, name in _SHORT_NAMES.items()}
_SEVERAL = ("korea", "congo", "china", "virginislands", "guinea", "sudan", "samoa", "netherlands", "france")


class Placing(NamedTuple):
    regions: dict[str, str]  # by the code of each shape that is covered
    unplaced: list[str]
    rest: str  # the region that covers every shape that no other does, if there is one


@cache
def shapes() -> dict[str, dict[str, Any]]:
    """Natural Earth's countries by their ISO number, each with `rings` or a `point`, and `names`."""
    return json.loads(gzip.decompress(Path(__file__).with_name("countries.json.gz").read_bytes()))


def _key(name: str) -> str:
    return re.sub(r"[^a-z]", "", unicodedata.normalize("NFKD", name.replace("&", "and")).casefold())


@cache
def _codes() -> dict[str, str]:
    """The code of a shape, by each name and code of its country."""
    import pycountry

    found = {_key(name): code for code, shape in shapes().items() for name in shape["names"]} | {"xkx": "XKX"}
    for country in pycountry.countries:
        fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
        found |= {_key(getattr(country, field, country.name)): country.numeric for field in fields}
    return found | {name: found[_key(code)] for name, code in _OTHER_NAMES.items()}


def _country(label: str, long_name: str = "") -> str | None:
    """A long name decides. One that is no country's must at least begin as a name of the code's does."""
    if long_name and (named := _codes().get(_key(long_name))):
        return named
    code = _codes().get(_key(label)) if not re.search(r"\d", label) else None
    alike = (name for name, own in _codes().items() if own == code and len(name) > 3)
    return code if not long_name or any(_key(long_name)[:5] == name[:5] for name in alike) else None


def _is_rest(*names: str) -> bool:
    return any(_REST.fullmatch(_key(name)) for name in names)


def _parts(labels: Iterable[str], members: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    return [(label, part) for label in labels for part in members.get(label, (label,))]


def place(
    labels: Sequence[str], names: Mapping[str, str], members: Mapping[str, Sequence[str]]
) -> Placing | None:
    """None unless at least half of the labels are places. `members` lists what went into aggregated ones."""
    parts = _parts(labels, members)
    codes = {part: _country(part, "" if label in members else names.get(label, "")) for label, part in parts}
    known = [part for _, part in parts if codes[part] or _key(part) in _COMPOSITES or _is_rest(part)]
    if len(known) < _MOSTLY * len(parts):
        codes |= {part: None for part in codes if _AMBIGUOUS.fullmatch(_key(part)) and part not in names}
    if len(_EXIOBASE_RESTS & {_key(part) for part in codes}) > 1:
        codes |= {part: None for part in codes if _key(part) in _EXIOBASE_RESTS}
    regions = {
        _codes()[_key(country)]: label
        for label, part in parts
        for country in _COMPOSITES.get(_key(part), "").split()
    }
    regions |= {code: label for label, part in parts if (code := codes[part])}
    rests = [
        label
        for label, part in parts
        if _is_rest(part) or (label not in members and _is_rest(names.get(label, "")))
    ]
    placed = set(regions.values())
    if not placed or 2 * len(placed | set(rests)) < len(labels):
        return None
    others = [
        part for label, part in parts if not (codes[part] or _key(part) in _COMPOSITES or label in rests)
    ]
    # Beside a region that is not known, the rest might take that one's place.
    rest = rests[0] if len(set(rests)) == 1 and not others else ""
    regions = {code: label for code in shapes() if (label := regions.get(code, rest))}
    return Placing(regions, [label for label in labels if label not in regions.values()], rest)


def country_of(name: str) -> str | None:
    """The ISO number of a country, from that number, a code or a name such as `Egypt, Arab Rep.`"""
    if number := re.fullmatch(r"(\d+)(\.0)?", name.replace("S19", "490")):
        code = _TRADE_CODES.get(number[1].zfill(3), number[1].zfill(3))
        return code if code in _codes().values() else None
    short = re.split(r"[,(]", name)[0]
    return _country(name) or (None if _key(short) in _SEVERAL or len(short) < 4 else _country(short))


def country_names(code: str) -> tuple[str, str]:
    """The three letters and the usual name of the country that has this ISO number."""
    import pycountry

    found = pycountry.countries.get(numeric=code)
    if found is None:
        return code, "Kosovo"
    return found.alpha_3, _SHORT_NAMES.get(found.alpha_3, getattr(found, "common_name", found.name))


class Gazetteer:
    """Which region a country belongs to: the one whose `members` name it, or else the one on the map."""

    def __init__(
        self, regions: Sequence[str], names: Mapping[str, str], members: Mapping[str, Sequence[str]]
    ) -> None:
        self.regions, self.names, self.members = regions, names, members
        self._named = {names.get(region, region).casefold(): region for region in regions}
        self._named |= {region.casefold(): region for region in regions}
        self._listed = {part.casefold(): region for region in regions for part in members.get(region, ())}

    @cached_property
    def _on_the_map(self) -> dict[str, str]:
        placing = place(self.regions, self.names, self.members)
        listed = {code: region for part, region in self._listed.items() if (code := country_of(part))}
        return (placing.regions if placing else {}) | listed

    def named(self, name: str) -> str | None:
        """The region that has this label or long name."""
        return self._named.get(name.casefold())

    def absent(self, region: str, present: Iterable[str]) -> list[str]:
        """The countries among a region's `members` that none of these names stands for."""
        found = {key for name in present for key in (name.casefold(), country_of(name))}
        listed = (part for part in self.members.get(region, ()) if country_of(part))
        return [part for part in listed if not {part.casefold(), country_of(part)} & found]

    def holding(self, name: str) -> str | None:
        """The region that has this country, or this part of an aggregation, in it."""
        return self._listed.get(name.casefold()) or self._on_the_map.get(country_of(name) or "")

    def region_of(self, name: str) -> str | None:
        """The region of a country in any spelling, or else the region of that name.

        A region whose members are known is never taken for the country that shares its label.
        """
        code = country_of(name)
        namesake = self.named(name) or (self.named(country_names(code)[0]) if code else None)
        return self.holding(name) or (None if code and self.members.get(namesake or "") else namesake)
