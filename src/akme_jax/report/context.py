"""What stands around the numbers of a report: the settings that matter, the notes and the warnings."""

from collections.abc import Iterable

import xarray as xr

from ..blocks.economies import PARAMETERS
from ..notes import Note
from . import tables
from .naming import source
from .wording import restated


def used_settings(result: xr.Dataset) -> dict[str, str]:
    """The data, and the settings that bear on the result."""
    # A threshold between two theories solves a second model, which may use what the first does not.
    idle = result.attrs.get("unused", "").split() if result.sizes.get("model", 1) == 1 else []
    used = {key: text for key, text in tables.settings(result).items() if key not in idle}
    for key in set(used.get("estimated", "").split(", ")) & set(used):
        used[key] += ", where the search starts"
    return used | ({"data": source(result)} if "data" in used else {})


def meanings_of(settings: Iterable[str]) -> dict[str, str]:
    """What the parameters among them mean. A scenario's own are named as in "beta in short run"."""
    return {key: each.meaning for key in settings if (each := PARAMETERS.get(key.split(" in ")[0]))}


def remarks(result: xr.Dataset) -> tuple[list[Note], list[Note]]:
    """The warnings, and the other notes less those that only describe a shock."""
    said = restated(result)[1]
    notes = [note for note in dict.fromkeys(tables.notes(result)) if note not in said]
    return [note for note in notes if note.is_warning], [note for note in notes if not note.is_warning]
