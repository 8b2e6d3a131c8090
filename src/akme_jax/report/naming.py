"""A result as people read it: long names for its labels, and the data's year beside its unit."""

import json
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..core.declaring import CHANGE, MONEY, PER_TONNE

_LABELLED = (
    *("region", "source", "destination", "player", "taxed_region", "importer"),
    *("good", "sector", "factor", "agent"),
)


_SCALES = ("thousand", "million", "billion", "trillion")
_MONEY = re.compile(rf"([A-Z]*[$€£¥]|[A-Z]{{3}}) ({'|'.join(_SCALES)})s?")
_WITH_ARTICLE = re.compile(r"(United|Rest of|European Union|Netherlands|Philippines|EU\d*|West)\b")
_PLURAL = re.compile(r"(^| )[a-z]{2,}[^aiosu\W]s$")  # such as "Energy exporters", but not "belarus"
_MEGATONNES = re.compile(r"(^| )Mt\b")
FINAL_BUYERS = {
    "private": "Households",
    "government": "Government",
    "investment": "Investment",
    "final": "Final demand",
}
_LARGE = 2_000  # units of money; a page whose largest EV is above this counts in thousands of them


def long_names(result: xr.Dataset) -> dict[str, str]:
    return json.loads(result.attrs.get("long_names", "{}"))


def money(result: xr.Dataset) -> str:
    """The unit of values, such as "2007 US$ billion"."""
    unit, year = result.attrs.get("unit"), str(result.attrs.get("year", ""))
    return MONEY if not unit else unit if year in unit else f"{year} {unit}"


def in_money(result: xr.Dataset) -> str:
    return f"in {'the ' * ('unit' not in result.attrs)}{money(result)}"


def digits(size: float) -> str:
    return f"{size:,.0f}" if size >= 100 else np.format_float_positional(size, 3, fractional=False, trim="-")


def spoken(value: float, result: xr.Dataset) -> str:
    """The size of a sum of money, such as US$1.23 billion from 1,234 in US$ million."""
    unit, size = result.attrs.get("unit", ""), abs(float(value))
    if match := _MONEY.fullmatch(unit):
        scale = _SCALES.index(match[2])
        steps = int(np.clip(np.log10(max(size, 1e-30)) // 3, -scale, len(_SCALES) - 1 - scale)) if size else 0
        return f"{match[1]}{' ' * match[1].isalpha()}{digits(size / 1e3**steps)} {_SCALES[scale + steps]}"
    return f"{digits(size)} {unit}".strip()


def currency(result: xr.Dataset) -> str:
    """That of a price for a tonne, such as "US$". It is known if millions are paid for megatonnes."""
    match = _MONEY.fullmatch(result.attrs.get("data_unit", result.attrs.get("unit", "")))
    is_known = match and match[2] == "million" and _MEGATONNES.search(result.attrs.get("emission_unit", ""))
    return match[1] + " " * match[1].isalpha() if match and is_known else ""


def per_tonne(result: xr.Dataset) -> str:
    return f"{currency(result).strip()} a tonne" if currency(result) else PER_TONNE


def in_round_units(result: xr.Dataset) -> xr.Dataset:
    """A copy for display only, with money in billions if the data has millions and those would be many."""
    unit = result.attrs.get("unit", "")
    sums = {name: each for name, each in result.items() if each.attrs.get("units", "\0").startswith(unit)}
    typical = [each for name, each in sums.items() if name in ("ev", "mean", "value_added_trade")]
    if not (match := _MONEY.fullmatch(unit)) or match[2] == _SCALES[-1] or not typical:
        return result
    if not (abs(typical[0].values) >= _LARGE).any():
        return result
    larger = f"{match[1]} {_SCALES[_SCALES.index(match[2]) + 1]}"
    scaled = {
        name: each.copy(data=each.values / 1e3).assign_attrs(
            units=each.attrs["units"].replace(unit, larger, 1)
        )
        for name, each in sums.items()
    }
    return result.assign(scaled).assign_attrs(unit=larger, data_unit=unit)


def with_article(name: str) -> str:
    """As a name stands within a sentence: "the United States"."""
    return f"the {name.replace('Rest', 'rest')}" if _WITH_ARTICLE.match(name) else name


def agreeing(verb: str, name: str) -> str:
    """The verb as it follows the name of a region: "gains" for India, and "gain" for "Energy exporters"."""
    return verb + "s" * (not _PLURAL.search(name))


def its(name: str) -> str:
    return "their" if _PLURAL.search(name) else "its"


def opening(text: str) -> str:
    """As it stands at the start of a sentence. A user's label keeps its letter case."""
    return f"The {text[4:]}" if text.startswith("the ") else text


def common_noun(name: str, result: xr.Dataset) -> str:
    """The long name of a good or a factor, as it stands within a sentence."""
    return name[0].lower() + name[1:] if name in long_names(result).values() and name[1:2].islower() else name


def groups_in(result: xr.Dataset) -> list[str]:
    """The labels of the rows that stand for groups, as given and by their long names."""
    names = long_names(result)
    return [
        text
        for group in json.loads(result.attrs.get("groups", "{}"))
        for text in (group, names.get(group, group))
    ]


def without_groups(result: xr.Dataset) -> xr.Dataset:
    if not (groups := groups_in(result)):
        return result
    return result.isel({axis: ~np.isin(result[axis], groups) for axis in _LABELLED if axis in result.dims})


def focus_of(result: xr.Dataset) -> str:
    """The region or group that a report is written for, by its long name; or nothing."""
    label = result.attrs.get("focus", "")
    present = [result[axis].values.tolist() for axis in ("region", "destination") if axis in result.dims][:1]
    names = (label, long_names(result).get(label, label), f"{long_names(result).get(label)} ({label})")
    return next((name for name in names for labels in present if label and name in labels), "")


def focus_first(result: xr.Dataset) -> xr.Dataset:
    """With the focus first, then the groups, and then the regions.

    Those run from the largest gain to the largest loss if there is a focus, and else in the data's order.
    """
    labels, focus, groups = result["region"].values.tolist(), focus_of(result), groups_in(result)
    gains = np.zeros(len(labels))
    if focus and "welfare_pct" in result:
        gains = np.nansum(result["welfare_pct"].transpose("region", ...).values.reshape(len(labels), -1), 1)
    ranks = np.array([2 - (x in groups) - 2 * (x == focus) for x in labels])
    return result.isel(region=np.lexsort([-gains, ranks]))


def members_of(result: xr.Dataset, region: str) -> list[str]:
    """A region or a group and all that it holds, as given and by their long names."""
    names, groups = long_names(result), json.loads(result.attrs.get("groups", "{}"))
    members: list[str] = next((own for name, own in groups.items() if region in (name, names.get(name))), [])
    return [region, *members, *(names.get(member, member) for member in members)]


def bases_of(result: xr.Dataset) -> dict[str, str]:
    """For each scenario that is measured from another, that other."""
    return json.loads(result.attrs.get("relative_to", "{}"))


def scenario_titles(result: xr.Dataset) -> dict[str, str]:
    """How the scenarios that are measured from another are shown."""
    return {name: f"+ {name}" for name in bases_of(result)}


def meaning_of_marks(result: xr.Dataset) -> str:
    said = "A + marks a scenario whose changes are measured from another, and not from the benchmark."
    return said * bool(bases_of(result))


def as_changes(level: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """A level that is zero in the benchmark, less that of any scenario that its own is measured from."""
    bases, titles = bases_of(result), scenario_titles(result)
    if not bases or "scenario" not in level.dims:
        return level
    found, shown = level.copy(), level["scenario"].values.tolist()
    for name, base in ((titles[name], titles.get(base, base)) for name, base in bases.items()):
        if name in shown:
            found.loc[{"scenario": name}] -= level.sel(scenario=base, drop=True) if base in shown else np.nan
    return found


def source(result: xr.Dataset) -> str:
    """The data's name, with its year and unit where they are known."""
    given = result.attrs.get("year"), result.attrs.get("data_unit", result.attrs.get("unit"))
    known = ", ".join(map(str, filter(None, given)))
    return result.attrs.get("data", "") + f" ({known})" * bool(known)


def names_along(labels: Iterable[str], names: dict[str, str]) -> dict[str, str]:
    """A name for each label of one axis. Those that would read alike keep the label as well."""
    texts = {label: names.get(label, label) for label in labels}
    counts = Counter(texts.values())
    return {
        label: text if counts[text] == 1 or text == label else f"{text} ({label})"
        for label, text in texts.items()
    }


def named(result: xr.Dataset) -> xr.Dataset:
    """A copy for display only."""
    names, unit, result = long_names(result), result.attrs.get("unit"), result.copy()
    for array in result.variables.values() if unit else ():
        if array.attrs.get("units", "").startswith(unit):
            array.attrs = array.attrs | {"units": array.attrs["units"].replace(unit, money(result), 1)}
    if (titles := scenario_titles(result)) and "scenario" in result.dims:
        result = result.assign_coords(scenario=[titles.get(x, x) for x in result["scenario"].values.tolist()])
    for array in result.variables.values() if titles else ():  # the heading would be true of only some
        array.attrs = {key: text for key, text in array.attrs.items() if (key, text) != ("basis", CHANGE)}
    if not names:
        return result
    if "industries" in result and {"good", "region"} <= set(result.coords):
        result["industries"] = _industries(result, names)
    if "line_importer" in result:
        result["line_importer"] = result["line_importer"].copy(
            data=np.vectorize(lambda label: names.get(label, label), [object])(result["line_importer"].values)
        )
    for axis in _LABELLED:
        if axis in result.coords and result[axis].dtype.kind in "UOT":  # a sweep may name an axis so
            labels = result[axis].values.ravel().tolist()
            texts = list(map(names_along(labels, names).get, labels))
            result = result.assign_coords(
                {axis: (result[axis].dims, texts if result[axis].ndim else texts[0])}
            )
    return result


def _industries(result: xr.Dataset, names: dict[str, str]) -> xr.DataArray:
    """Lists such as "i02 in r01, i02 in r03", with semicolons since long names may hold commas."""
    goods, regions = (
        "|".join(map(re.escape, result[axis].values.ravel().tolist())) for axis in ("good", "region")
    )
    pair = re.compile(rf"(?:^|(?<=, ))({goods}) in ({regions})(, |$)")

    def spelled(match: re.Match) -> str:
        return " in ".join(names.get(label, label) for label in match.group(1, 2)) + "; " * bool(match[3])

    lists = result["industries"]
    texts = [pair.sub(spelled, text) for text in lists.values.ravel().tolist()]
    return lists.copy(data=texts if lists.ndim else texts[0])
