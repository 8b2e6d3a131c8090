"""Rewrites the map's shapes: python experiments/shapes.py FOLDER

FOLDER is the npm package world-atlas 2, unpacked, which holds Natural Earth's countries as TopoJSON.
A country that is too small for the scale of 1:110 million becomes a point, placed from that of 1:50 million.
"""

import gzip
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

TARGET = Path(__file__).parents[1] / "src/akme_jax/report/countries.json.gz"
# Areas with no code in ISO 3166, under that of the country in whose statistics they count.
CODES = {"Somaliland": "706", "N. Cyprus": "196", "Kosovo": "XKX"}
ANTARCTICA = "010"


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


def main(folder: Path) -> None:
    found: dict[str, Any] = {}
    for code, _, rings in countries(folder / "countries-110m.json"):
        found.setdefault(code, {"rings": []})["rings"] += [each.round(1).tolist() for each in rings]
    for code, name, rings in countries(folder / "countries-50m.json"):
        point = max(rings, key=len).mean(axis=0).round(1).tolist()
        found.setdefault(code, {"point": point}).setdefault("names", []).append(name)
    text = json.dumps(found, separators=(",", ":"), sort_keys=True)
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
