"""Rewrites the map's shapes: python experiments/shapes.py FOLDER

FOLDER is the npm package world-atlas 2, unpacked, which holds Natural Earth's countries as TopoJSON.
A country that is too small for the scale of 1:110 million becomes a point, placed from that of 1:50 million.
Natural Earth draws who controls an area. Here it goes to the state that the United Nations recognise. That
takes the package shapely.
"""

import gzip
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

TARGET = Path(__file__).parents[1] / "src/akme_jax/data/countries.json.gz"
# Areas with no code in ISO 3166, under that of the country in whose statistics they count.
CODES = {"Somaliland": "706", "N. Cyprus": "196", "Kosovo": "XKX"}
ANTARCTICA = "010"
# The code that an area is drawn under, the code that it belongs under, and a box around it in degrees.
RETURNED = {
    "Crimea": ("643", "804", (32.0, 44.0, 36.6, 46.3)),
    "Western Sahara": ("504", "732", (-18.0, 20.0, -8.0, 27.67)),
    "Golan Heights": ("376", "760", (35.63, 32.7, 36.0, 33.4)),
}


PARTS = ("Somaliland", "N. Cyprus", "Ashmore and Cartier Is.")  # whose names are not their countries'


def countries(path: Path) -> Iterator[tuple[str, str, list[np.ndarray]]]:
    """Each country's code, name and rings, in degrees. A ring across the date line goes on past 180."""
    atlas = json.loads(path.read_text())
    scale, shift = atlas["transform"]["scale"], atlas["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in atlas["arcs"]]

    def ring(parts: list[int]) -> np.ndarray:
        points = np.concatenate([(arcs[at] if at >= 0 else arcs[~at][::-1])[:-1] for at in parts])
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        return points + [360 * (points[:, 0].min() < -179.9), 0]

    for shape in atlas["objects"]["countries"]["geometries"]:
        name = shape["properties"]["name"]
        if (code := shape.get("id", CODES.get(name))) not in (None, ANTARCTICA):
            polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
            yield code, name, [ring(parts) for polygon in polygons for parts in polygon]


def outlines(area: Any) -> list[list[list[float]]]:
    """Without the slivers that joining two shapes can leave."""
    parts = [part for part in shapely.get_parts(area) if part.area > 0.01]
    return [np.round(part.exterior.coords[:-1], 1).tolist() for part in parts]


def main(folder: Path) -> None:
    parts: dict[str, list[list[np.ndarray]]] = {}
    for code, _, rings in countries(folder / "countries-110m.json"):
        parts.setdefault(code, []).append(rings)
    found: dict[str, Any] = {
        code: {"rings": [x.round(1).tolist() for x in own[0]]} for code, own in parts.items()
    }
    redrawn = {code for code, own in parts.items() if own[1:]} | {
        x for each in RETURNED.values() for x in each[:2]
    }
    areas = {
        code: shapely.union_all(
            [shapely.make_valid(shapely.Polygon(x)) for rings in parts[code] for x in rings]
        )
        for code in redrawn
    }
    for holder, owner, corners in RETURNED.values():
        moved = areas[holder] & shapely.box(*corners)
        areas[holder], areas[owner] = areas[holder] - moved, areas[owner] | moved
    found |= {code: {"rings": outlines(area)} for code, area in areas.items()}
    for code, name, rings in sorted(countries(folder / "countries-50m.json"), key=lambda x: x[1] in PARTS):
        point = max(rings, key=len).mean(axis=0).round(1).tolist()
        found.setdefault(code, {"point": point}).setdefault("names", []).append(name)
    text = json.dumps(found, separators=(",", ":"), sort_keys=True)
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
