"""The key `products` of a model: imports by product and country, each placed on one of the model's links."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.accounts import Ledger
from ..core.arrays import is_traced
from ..core.structure import Structure
from ..data.formats.cells import clean
from ..data.formats.columns import Column, read_columns
from ..data.formats.customs import PRODUCT, Imports, passed_over, read_codes, read_imports
from ..data.harmonized import Codes, Concordance, bundled_concordance, goods_by_name
from ..data.loading import BUNDLED_FOLDER
from ..data.places import country_names, country_of
from ..errors import InputError, some, suggest
from ..notes import as_notes, warning
from .labels import ModelLabels
from .options import file_options

BUNDLED_IMPORTS, _BUNDLED_UNIT = "us-imports-2024", "2024 US$ million"
_KEYS = ("imports", "concordance", "destination", "specific", "rates", "unit")
_NEGLIGIBLE = 0.001  # a share of trade; the data of another year always lacks some small links
_NOTICEABLE = 0.005  # a mean rate
_SPECIFIC = ("refuse", "skip")
_CONCORDANCE = {"product": PRODUCT, "good": "good sector gtap.* gsec.* industry", "weight": "weight share"}


@dataclass(frozen=True, eq=False)
class Products:
    """Every array is by tariff line: one product from one country to another, or its part in one good."""

    name: str  # of the file
    codes: Codes
    links: tuple[np.ndarray, ...]  # the positions of its good, its source and its destination in the model
    partner: np.ndarray  # the position of the exporter among `places`
    importer: np.ndarray
    places: tuple[str, ...]  # a country's three letters, or else the name that the table gives
    value: np.ndarray
    rate: np.ndarray
    skips_specific: bool
    notes: tuple[str, ...]
    unit: str  # of the values, if it is known


def is_bundled(imports: object) -> bool:
    return isinstance(imports, str) and imports == BUNDLED_IMPORTS


def place_key(name: str) -> str:
    return country_names(code)[0] if (code := country_of(name)) else name


def _concordance(source: object, labels: ModelLabels) -> tuple[Concordance, str]:
    """The rows, and where they come from in words."""
    members = dict(labels.meanings.good_members)
    if source is None:
        if not (bundled := bundled_concordance(labels.goods, members)):
            raise InputError(
                "the goods are neither GTAP's sectors nor ISIC's industries, so no bundled concordance fits. "
                "Give a `concordance` with the columns product and good, or list each good's sectors as "
                "`members` under [about]."
            )
        return bundled[0], f"the bundled concordance for {bundled[1]}"
    table = read_columns(source, "concordance", _CONCORDANCE)
    found = {name: table.find(spellings) for name, spellings in _CONCORDANCE.items()}
    passed_over(table, found)
    product, good, weight = found.values()
    if not (product and good):
        raise InputError(f"{table.sheet.name}: the header needs the columns product and good. Add them.")
    codes, by_name = read_codes(table, product), goods_by_name(labels.goods, members)
    own = {label.casefold(): at for at, label in enumerate(labels.goods)} | {"": -1}
    goods = good.read(lambda cell: own.get(clean(cell).casefold(), by_name(clean(cell))))
    if (unknown := np.equal(goods, None)).any():  # type: ignore[call-overload]
        table.refuse(unknown, good, f"That is no good. {suggest(good.text(unknown.argmax()), labels.goods)}")
    table.refuse(codes.length == 0, product, "Give a code in every row.")
    weights = np.ones(len(goods)) if weight is None else table.numbers(weight, blank=1.0)
    table.refuse(weights < 0, weight or good, "A weight cannot be negative. Correct the number.")
    return Concordance(codes, goods.astype(int), weights), os.path.basename(table.sheet.name)


def _placed(
    imports: Imports, labels: ModelLabels
) -> tuple[tuple[str, ...], list[np.ndarray], list[np.ndarray]]:
    """The places; and for both ends of each row, the position of its place and of its region, or -1."""
    gazetteer, keys = labels.gazetteer, dict[str, int]()
    positions = {label: at for at, label in enumerate(labels.regions)}

    def place(cell: object) -> int:
        return keys.setdefault(place_key(clean(cell)), len(keys))

    def region(cell: object) -> int:
        return positions.get(gazetteer.region_of(clean(cell)) or "", -1)

    ends: tuple[Column, ...] = imports.source, imports.destination
    places = [end.read(place, int) for end in ends]
    return tuple(keys), places, [end.read(region, int) for end in ends]


def _largest(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The distinct keys, from that with the largest total value down."""
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct[np.argsort(-np.bincount(which, values), kind="stable")]


def _with_known_rates(rate: np.ndarray, value: np.ndarray, link: np.ndarray) -> np.ndarray:
    """A line without a rate takes the mean of the others on its link."""
    known, which = ~np.isnan(rate), np.unique(link, return_inverse=True)[1]
    covered = np.bincount(which, value * known)
    mean = np.bincount(which, value * np.nan_to_num(rate)) / np.where(covered > 0, covered, 1.0)
    return np.where(known, rate, mean[which])


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-4 else "under 0.01%"


def _lines(imports: Imports, concordance: Concordance, labels: ModelLabels) -> tuple[Any, ...]:
    """Each row's parts by good: its row, its good and its value; and the warnings on the concordance."""
    _, first, code = np.unique(imports.codes.number * 16 + imports.codes.length, True, True)
    shares, too_short = concordance.shares(imports.codes.take(first), len(labels.goods))
    (codes, goods), counts = np.nonzero(shares), np.count_nonzero(shares, axis=1)[code]
    row = np.repeat(np.arange(len(code)), counts)
    entry = (
        np.searchsorted(codes, code)[row]
        + np.arange(len(row))
        - np.repeat(np.cumsum(counts) - counts, counts)
    )
    total, doubts = imports.value.sum(), []
    if (lost := imports.value * np.maximum(1 - shares.sum(axis=1), 0).round(12)[code]).any():
        chapters = (f"{each:02d}" for each in _largest(imports.codes.cut_to(2)[lost > 0], lost[lost > 0]))
        doubts.append(
            f"{_percent(lost.sum() / total)} of its trade is in products that belong to no good, and is left "
            f"out: in the chapters {some(chapters)}."
        )
    if too_short.any():
        doubts.append(
            f"{_percent(imports.value[too_short[code]].sum() / total)} of its trade has codes so short that "
            "they span several goods, and is split equally among those. Give codes of 6 digits or more."
        )
    listed = np.isin(concordance.good, goods)
    expected, present = (
        np.unique(each.cut_to(2)) for each in (concordance.codes.take(listed), imports.codes)
    )
    if 2 * (found := np.isin(expected, present).sum()) < len(expected):
        doubts.append(
            f"it has only {found} of the {len(expected)} chapters that make up its goods. A link's lines "
            "stand for all of its trade, so give all imports, and not only those that the policy covers."
        )
    return row, goods[entry], imports.value[row] * shares[codes, goods][entry], doubts


def _left_out(
    lost: dict[str, np.ndarray], value: np.ndarray, total: float, homeless: list[str]
) -> Iterator[str]:
    words = {
        "region": f"is with places that belong to no region, and is left out: {some(homeless)}. List them as "
        "`members` of their regions under [about].",
        "own": "is within a region. That is left out, since the data does not tell it from home sales.",
        "link": "is on links that have no trade in the data, and is left out.",
    }
    for reason, which in lost.items():
        if (share := value[which].sum() / total) > _NEGLIGIBLE * (reason == "link"):
            yield f"{_percent(share)} of its trade {words[reason]}"


def _of_rates(
    rate: np.ndarray, value: np.ndarray, links: tuple[np.ndarray, ...], tables: Ledger
) -> list[str]:
    """The doubt about lines whose rates lie far above those of their links, to which they are scaled."""
    paid, cif = (flow.sum(axis=2)[links] for flow in (tables.market, tables.cif))
    own, of_links = (np.average(each, weights=value) for each in (rate, paid / cif - 1))
    if own < max(2 * of_links, _NOTICEABLE):
        return []
    return [
        f"its rates average {own:.2%}, and the data's {of_links:.2%}. They are scaled to the data's, so some "
        "start below zero, and a shock with `to` raises those by more than it should. To give every line "
        "its link's rate, set rates = false under [products]."
    ]


def read_products(
    given: object, tables: Ledger, structure: Structure, labels: ModelLabels
) -> Products | None:
    """`given` has the keys of a config's `[products]`, with files or frames; or is the imports alone."""
    if given is None or isinstance(given, Products):
        return given
    holds = "a table of product, source, destination and value"
    options = file_options(given, _KEYS, holds, {"specific": _SPECIFIC})
    skips_specific = options["specific"] == "skip"
    concordance, origin = _concordance(options.get("concordance"), labels)
    source = (
        BUNDLED_FOLDER / f"{BUNDLED_IMPORTS}.csv.gz" if is_bundled(options["imports"]) else options["imports"]
    )
    imports = read_imports(source, options.get("destination"), skips_specific)
    name, (places, ends, regions) = os.path.basename(imports.name), _placed(imports, labels)
    row, good, value, doubts = _lines(imports, concordance, labels)
    partner, importer, source, destination = (each[row] for each in (*ends, *regions))
    has_trade = np.True_ if is_traced(*tables) else tables.market.any(axis=2)[good, source, destination]
    lost = {"region": (source < 0) | (destination < 0)}
    lost["own"] = ~lost["region"] & (source == destination) & (not structure.domestic)
    lost["link"] = ~lost["region"] & ~lost["own"] & ~has_trade
    homeless = _largest(np.where(source < 0, partner, importer)[lost["region"]], value[lost["region"]])
    doubts += _left_out(lost, value, imports.value.sum(), [places[at] for at in homeless])
    if not (kept := ~np.any(list(lost.values()), axis=0)).any():
        raise InputError(f"{imports.name}: no row falls on a link of the model. {' '.join(reversed(doubts))}")
    links, row, value = (good[kept], source[kept], destination[kept]), row[kept], value[kept]
    rate = np.zeros(len(row))
    if imports.rate is not None and options.get("rates", True):
        link = np.ravel_multi_index(links, structure.sizes(("good", "source", "destination")))
        rate = _with_known_rates(imports.rate[row], value, link)
        doubts += [] if is_traced(*tables) else _of_rates(rate, value, links, tables)
    share = _percent(value.sum() / imports.value.sum())
    notes = [
        f"{len(row):,} tariff lines hold {share} of its trade. Their goods follow {origin}.",
        *map(warning, doubts),
        *imports.notes,
    ]
    said = tuple(note.replace_fields(text=f"{name}: {note.text}") for note in as_notes(notes))
    codes = imports.codes.take(row)
    unit = options.get("unit") or _BUNDLED_UNIT * is_bundled(options["imports"])
    return Products(
        name, codes, links, partner[kept], importer[kept], places, value, rate, skips_specific, said, unit
    )
