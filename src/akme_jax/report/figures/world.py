"""A regional result on a map of the world."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from ...data.places import Placing, place, shapes
from ..naming import long_names, names_along
from ..tables import title
from .canvas import SMALL, Drawing, literal, name_panel
from .marks import short, told
from .tips import tip, tip_points

_EQUAL_EARTH = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
_NOWHERE, _BORDER = "#cfcfcf", "#6b6b6b"
_ON_BORDERS = (
    "Shapes from Natural Earth, with internationally recognised borders. They imply no view on the status of "
    "any territory, or on any disputed border."
)
_MOST_MAPS, _MOST_NAMED = 4, 8
_FEW = 24  # regions; among more, one outlier may not set the scale


def projected(degrees: ArrayLike) -> np.ndarray:
    """The Equal Earth projection (Savric, Patterson and Jenny 2019), which keeps areas in proportion."""
    longitude, latitude = np.radians(degrees).T
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    return np.stack(
        [2 / np.sqrt(3) * longitude * np.cos(angle) / _EQUAL_EARTH.deriv()(angle), _EQUAL_EARTH(angle)], -1
    )


def placing(result: xr.Dataset) -> Placing | None:
    """Under the labels that `named` gives. All the model's regions count, even if few were selected."""
    if "region" not in result.coords or result["region"].dtype.kind not in "UOT":
        return None
    shown, names = result["region"].values.ravel().tolist(), long_names(result)
    members = json.loads(result.attrs.get("members", "{}"))
    every = json.loads(result.attrs.get("regions", "[]")) or shown
    if (found := place(every, names, members)) is None:
        return None
    texts = names_along(shown, names)
    regions = {code: texts[label] for code, label in found.regions.items() if label in texts}
    unplaced = [texts[label] for label in found.unplaced if label in texts]
    return Placing(regions, unplaced, texts.get(found.rest, "")) if regions else None


def _draw(axes: Axes, array: xr.DataArray, where: Placing, scale: ScalarMappable) -> None:
    values = dict(zip(array["region"].values.tolist(), array.values.tolist(), strict=True))
    alone = {label for label in values if list(where.regions.values()).count(label) <= 2}
    for code, shape in shapes().items():
        region = where.regions.get(code, "")
        value = values.get(region, np.nan)
        colour = scale.to_rgba(value) if np.isfinite(value) else _NOWHERE
        name = (
            region
            if region in alone
            else f"{shape['names'][0]}, in {region}"
            if region
            else shape["names"][0]
        )
        words = told(name, value, array)
        rings = [projected(ring) for ring in shape.get("rings", ())]
        if rings:
            outline = Path.make_compound_path(*(Path([*ring, ring[0]], closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, facecolor=colour, edgecolor=_BORDER, linewidth=0.2))
            tip(axes, rings, words)
        elif region in alone:  # too small to see, and the only place of its region
            x, y = projected([shape["point"]]).T
            axes.plot(
                x,
                y,
                "o",
                markerfacecolor=colour,
                markeredgecolor="black",
                markeredgewidth=0.4,
                markersize=3.5,
            )
            tip_points(axes, x, y, [words])
    axes.set(xlim=(-2.35, 2.72), ylim=(-1.08, 1.33), aspect="equal")
    axes.set_axis_off()


def world(array: xr.DataArray, where: Placing | None) -> list[Drawing]:
    """One map, or one for each of the first scenarios, on one scale that diverges from zero."""
    if where is None or set(array.dims) - {"scenario"} != {"region"} or array.dtype.kind != "f":
        return []
    count = array.sizes.get("scenario", 1)
    cases = list(array.transpose("scenario", ...)[:_MOST_MAPS]) if "scenario" in array.dims else [array]
    mapped = np.isin(array["region"].values, list(where.regions.values()))
    sizes = abs(np.array([case.values[mapped] for case in cases]))
    if not (sizes := sizes[np.isfinite(sizes) & (sizes > 1e-9)]).size:
        return []
    reach = min(sizes.max(), 2 * np.quantile(sizes, 0.95)) if mapped.sum() > _FEW else sizes.max()
    scale = ScalarMappable(Normalize(-reach, reach), "RdBu")
    columns, rows = min(len(cases), 2), -(-len(cases) // 2)
    heading = title(array) + f"; the first {_MOST_MAPS} of {count} scenarios" * (count > _MOST_MAPS)
    heading += f"; colours stop at ±{short(reach)}" * bool(reach < sizes.max())
    more = f" and {len(where.unplaced) - _MOST_NAMED} more" * (len(where.unplaced) > _MOST_NAMED)
    remark = f"Not on the map: {'; '.join(where.unplaced[:_MOST_NAMED])}{more}. " * bool(where.unplaced)
    remark += f"Countries outside the other regions show '{where.rest}'. " * bool(where.rest)
    remark += "Grey has no result. " * (len(where.regions) < len(shapes())) + _ON_BORDERS

    def fill(strip: SubFigure) -> None:
        grid = list(strip.subplots(rows, columns, squeeze=False).flat)
        for axes in grid:
            axes.set_axis_off()
        for axes, case in zip(grid, cases, strict=False):
            _draw(axes, case, where, scale)
            if "scenario" in array.dims:
                name_panel(axes, case["scenario"].item(), 80 // columns)
        extend = "both" if reach < sizes.max() else "neither"
        key = strip.colorbar(
            scale, ax=grid, location="bottom", shrink=0.45, aspect=35, pad=0.01, extend=extend
        )
        key.ax.tick_params(labelsize=SMALL, length=2)
        key.outline.set_visible(False)
        key.set_label(literal(remark, 600, 120), fontsize=SMALL - 1, color="0.35")

    return [Drawing(heading, 0.7 + rows * (3.4 if columns == 1 else 1.75), fill)]
