"""The world's total of a regional result."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..core.declaring import PRESENT_VALUE
from .naming import long_names, names_along

WORLD = "World"
_SUMS = ("ev", PRESENT_VALUE, "tariff_revenue_change", "emissions", "carbon_revenue", "border_carbon_revenue")


def world_total(result: xr.Dataset, name: str) -> Any:
    """Of a result under its long names. Percentages are weighted by benchmark values.

    NaN if there is none.
    """
    regions = json.loads(result.attrs.get("regions", "[]"))
    weights = json.loads(result.attrs.get("weights", "{}"))
    labels, array = list(names_along(regions, long_names(result)).values()), result[name]
    if (
        not labels
        or not set(labels) <= set(result["region"].values.tolist())
        or name not in (*_SUMS, *weights)
    ):
        return np.full(array.shape, np.nan).take(0, array.get_axis_num("region"))[()]
    values = array.sel(region=labels).transpose(..., "region").values
    return values.sum(axis=-1) if name in _SUMS else values @ weights[name] / (sum(weights[name]) or np.nan)
