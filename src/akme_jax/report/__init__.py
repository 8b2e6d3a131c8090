"""Results as tables, figures, pages and files.

The heavy libraries load on first use, so that the command can check `--out` at once.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

__all__ = ["open", "plot", "save"]


def save(result: object, path: str | os.PathLike[str]) -> Path:
    """Write a result as .html, .csv, .xlsx, .json, .parquet, .nc, .har, .png, .svg or .pdf, by its extension.

    A CSV or Parquet file holds the main table. The other tables and the provenance go into a folder
    beside it, named like `result.csv.parts`.
    """
    from .saving import write

    return write(result, path)


def open(path: str | os.PathLike[str]) -> "xr.Dataset":
    """Read back, whole, a result that `save` wrote as .nc."""
    from .netcdf import read_netcdf

    return read_netcdf(Path(path).expanduser())


def plot(result: object, *, map: str | None = None) -> "Figure":
    """The figure of any result, as a matplotlib figure that pyplot does not manage.

    With `map`, the name of a result by region, the figure is that result on a map of the world.
    """
    from .figures import draw
    from .tables import as_result

    return draw(as_result(result), map)
