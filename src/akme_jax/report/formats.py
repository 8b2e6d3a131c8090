"""Where a result can be written. Nothing heavy is imported, so a bad target is refused before solving."""

import json
import os
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError, require, suggest

FIGURES = (".png", ".svg", ".pdf")
SPLIT = (".csv", ".parquet")  # formats that hold one table a file
EXTENSIONS = (".html", ".csv", ".xlsx", ".json", ".parquet", ".nc", ".har", *FIGURES)
ABOUT = "about.json"
_EXTRAS = {
    ".xlsx": ("excel", ("openpyxl",)),
    ".parquet": ("parquet", ("pyarrow",)),
    ".nc": ("netcdf", ("h5netcdf", "h5py")),
}


def check_target(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` unless a result could be saved at `path`."""
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    if os.path.isdir(target):
        raise InputError(f"{target}: is a folder. Name a file, such as {target / 'report.html'}.")
    if suffix not in EXTENSIONS:
        cause = f"unknown extension '{suffix}'" if suffix else "has no extension to tell the format by"
        raise InputError(f"{target}: {cause}. {suggest(suffix, EXTENSIONS)}")
    require_extra(target, suffix)
    check_folder(target.parent)
    if suffix == ".har":
        from ..data.formats.gtap.har_writing import refuse_to_replace

        refuse_to_replace(target, "results")
    if suffix in SPLIT:
        own_parts(target)


def require_extra(path: Path, suffix: str) -> None:
    extra, modules = _EXTRAS.get(suffix, ("", ()))
    for module in modules:
        if find_spec(module) is None:
            require(module, extra, f"{path}: this format")


def check_folder(folder: Path) -> None:
    """Refuse a folder that is not writable and cannot be made."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.exists(place))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, so nothing can be written inside it. Name a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: cannot be written to. Choose a place you can write to.")


def parts_folder(target: Path) -> Path:
    return target.with_name(f"{target.name}.parts")


def own_parts(target: Path) -> set[str]:
    """The files that an earlier `save` to `target` put beside it, which alone may be replaced."""
    folder = parts_folder(target)
    try:
        if not folder.exists() or all(file.name.startswith(".") for file in folder.iterdir()):
            return set()
        about = json.loads((folder / ABOUT).read_text(encoding="utf-8"))
        if "akme_version" in about:
            return {file.name for file in folder.iterdir()} & {ABOUT, *about["files"].values()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{folder}: is needed for the further tables of {target.name}, but akme did not write it. "
        "Move it, or save under another name."
    )
