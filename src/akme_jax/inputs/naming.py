"""The names that reports give a model's labels: the data's own, or else those of standard codes."""

import functools

from ..data.formats.gtap.selecting import bare
from ..data.places import country_names, country_of, place
from ..data.standard_names import COMPOSITE_REGIONS, FACTORS, GTAP_E, OECD_INDUSTRIES, SECTORS
from .labels import Meanings, ModelLabels

_MOSTLY = 0.5  # of the labels of an axis must be standard codes, so that a chance match names nothing


def _among(labels: tuple[str, ...], standard: dict[str, str], meanings: Meanings) -> dict[str, str]:
    """A sum of several sectors keeps its label, even if that is the code of one of them."""
    sums = {label for label, parts in meanings.good_members if len(parts) > 1}
    found = {label: standard[bare(label)] for label in labels if bare(label) in standard}
    return {
        key: name for key, name in found.items() if key not in sums and len(found) >= _MOSTLY * len(labels)
    }


@functools.lru_cache(maxsize=8)
def _of_regions(regions: tuple[str, ...], meanings: Meanings) -> dict[str, str]:
    """A region is named as a country only where the map takes it for that country alone."""
    members, given = dict(meanings.members), dict(meanings.long_names)
    codes = [label for label in regions if len(label) == 3 and label.isalpha() and label not in given]
    if not codes or not (placing := place(regions, given, members)):
        return {}
    found = {label: name for label in codes if (name := COMPOSITE_REGIONS.get(label.casefold()))}
    for label in (label for label in codes if len(members.get(label, ())) <= 1):
        if (code := country_of(label)) and placing.regions.get(code) == label:
            found[label] = country_names(code)[1]
    return found


def names_of(labels: ModelLabels) -> dict[str, str]:
    """By label, for those that have a name."""
    found = _among(labels.factors, FACTORS, labels.meanings) | _of_regions(labels.regions, labels.meanings)
    for along in (labels.sectors, labels.goods):
        found |= _among(along, SECTORS, labels.meanings)
        found |= _among(along, OECD_INDUSTRIES, labels.meanings) if "c10t12" in map(bare, along) else {}
    if "en_int_ind" in map(bare, labels.goods):
        own = (*labels.regions, *labels.sectors, *labels.goods)
        found |= {label: GTAP_E[bare(label)] for label in own if bare(label) in GTAP_E}
    return found | dict(labels.meanings.long_names)
