"""The sentences that explain a page's terms to a reader who is not a modeller."""

import xarray as xr

from ..errors import listed
from ..inputs.records import ShockRecord, read_records
from .naming import groups_in, long_names, meaning_of_marks, members_of, with_article

_MOST_MEMBERS = 8
_OF_CARBON = (
    "It counts no benefit from lower emissions. Leakage is the share of a region's cut in emissions that "
    "comes back as a rise elsewhere."
)
_OF_SHOCKS = {
    "iceberg": (
        "An iceberg cost is a cost of trade that raises no revenue, such as that of delays or of differing "
        "rules."
    ),
    "border_carbon_price": (
        "A border carbon price is charged on imports, for each tonne that was emitted in making them."
    ),
}


def _small_groups(result: xr.Dataset) -> list[str]:
    """The members of each group of regions that has few."""
    names, regions = long_names(result), result["region"].values.tolist()
    said = []
    for group in (label for label in regions if label in groups_in(result)):
        members = [names.get(label, label) for label in regions if label in members_of(result, group)[1:]]
        if 0 < len(members) <= _MOST_MEMBERS:
            name, *members = map(with_article, [names.get(group, group), *members])
            said.append(f"Here {name} is {listed(members)}.")
    return said


def how_to_read(result: xr.Dataset) -> str:
    """What stands under the key figures."""
    said = [
        "Welfare is real income, or what a region can buy. Unlike real GDP, it counts the terms of trade, "
        "which are the prices of its exports over those of its imports.",
        _OF_CARBON * bool("carbon_revenue" in result and result["carbon_revenue"].any()),
        meaning_of_marks(result),
        *_small_groups(result),
    ]
    return " ".join(filter(None, said))


def of_the_shocks(result: xr.Dataset) -> str:
    """What stands under the list of shocks."""
    kinds = {
        select.name
        for record in read_records(result.attrs.get("changes", "[]"))
        for select in ([record.select] if isinstance(record, ShockRecord) else record.instruments)
    }
    said = [text for kind, text in _OF_SHOCKS.items() if kind in kinds]
    tariffs = result.get("benchmark_tariff_by_good")
    if "tariff" in kinds and tariffs is not None and (tariffs == 0).all():
        said.append("The data has no tariffs, so the mean rates start from zero and not from those in force.")
    return " ".join(said)
