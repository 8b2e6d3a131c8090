"""Writing a result in the format that its extension names."""

import json
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..files import atomic
from . import formats, tables


def write(result: object, path: str | os.PathLike[str]) -> Path:
    result, target = tables.as_result(result), Path(path).expanduser()
    formats.check_target(target)
    suffix = target.suffix.lower()
    if suffix in formats.SPLIT:
        _write_split(result, target)
    elif suffix in formats.FIGURES:
        from .figures import draw
        from .figures.canvas import write_figure

        write_figure(draw(result), target, json.dumps(tables.about(result)))
    elif suffix == ".xlsx":
        from .workbook import write_workbook

        write_workbook(result, target)
    elif suffix == ".nc":
        from .netcdf import write_netcdf

        write_netcdf(result, target)
    elif suffix == ".har":
        from .har import write_results

        write_results(result, target)
    elif suffix == ".json":
        write_text(tables.as_json(result) + "\n", target)
    else:
        from .page import as_page

        write_text(as_page(result), target)
    return target


def write_text(text: str, target: Path) -> None:
    with atomic(target) as scratch:
        scratch.write_bytes(text.encode("utf-8", "replace"))


def _write_split(result: xr.Dataset, target: Path) -> None:
    """The main table at `target`, and the rest in its folder of parts. Nothing moves until all is written."""
    folder, suffix = formats.parts_folder(target), target.suffix.lower()
    groups, earlier = tables.layout(result), formats.own_parts(target)
    further = [name for name in groups if name != tables.MAIN]
    stems = tables.distinct([re.sub(r"[^\w-]+", "_", name) for name in further], 80)
    files = {name: stem + suffix for name, stem in zip(further, stems, strict=True)}
    for file in set(files.values()) - earlier:
        if (folder / file).exists():
            raise InputError(
                f"{folder / file}: is in the way, and akme did not write it. Move it, or save under another "
                "name."
            )
    about = tables.about(result)
    with ExitStack() as pending:
        for name, members in groups.items():
            scratch = pending.enter_context(atomic(folder / files[name] if name in files else target))
            rows = tables.frame(result, members)
            if suffix == ".csv":
                tables.write_csv(rows, scratch)
            else:
                _write_parquet(rows, scratch, about)
        # Entered last, so moved first: a crash never leaves a table that the listing does not own.
        listing = pending.enter_context(atomic(folder / formats.ABOUT))
        listing.write_text(json.dumps(about | {"files": files}, indent=2) + "\n", encoding="utf-8")
    for stale in earlier - {formats.ABOUT, *files.values()}:
        with suppress(OSError):
            (folder / stale).unlink()


def _write_parquet(rows: pd.DataFrame, path: Path, about: dict[str, object]) -> None:
    import pyarrow
    import pyarrow.parquet

    table = pyarrow.Table.from_pandas(rows, preserve_index=False)
    metadata = table.schema.metadata | {b"akme": json.dumps(about).encode()}
    pyarrow.parquet.write_table(table.replace_schema_metadata(metadata), path)
