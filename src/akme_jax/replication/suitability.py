"""Whether a user's data can stand in for the unpublished data of DP 881."""

import os
from pathlib import Path
from typing import NamedTuple

from ..data import Benchmark, load
from ..data.loading import is_bundled
from ..errors import InputError

REGIONS, SECTORS = ("r01", "r02", "r03"), ("i01", "i02", "i03")
_WANTED = (
    "DP 881 needs the regions r01 (US), r02 (China) and r03 (the rest), and the sectors i01 (primary), "
    "i02 (manufacturing) and i03 (services), in that order"
)


class Gtap9(NamedTuple):
    path: Path
    tariff: float  # of r01 on i02 from r02


def checked_gtap9(source: str | os.PathLike[str]) -> Gtap9:
    if not isinstance(source, str | os.PathLike):
        raise InputError("data: give a path, which the configs can name. `convert` writes data to one.")
    if is_bundled(source):
        raise InputError(f"{source}: is bundled data, not GTAP 9. Drop --data to run on the 2007 data.")
    data = load(source)
    if (data.regions, data.sectors) != (REGIONS, SECTORS):
        raise InputError(
            f"{source}: has the regions {_some(data.regions)} and the sectors {_some(data.sectors)}. "
            f"{_WANTED}. Map them with `akme data aggregate`."
        )
    if data.tables.domestic is None:
        raise InputError(
            f"{source}: does not list home sales apart from trade, as DP 881 does. Give GTAP's own files, "
            "or add the column `domestic` to the table `use`."
        )
    if not (tariff := _tariff(data)) > 0:
        raise InputError(
            f"{source}: r01 levies no tariff on i02 from r02, so there is none to remove. {_WANTED}."
        )
    return Gtap9(Path(source).expanduser().resolve(), tariff)


def _tariff(data: Benchmark) -> float:
    market, cif = (table[1, 1, :, 0].sum() for table in (data.tables.market, data.tables.cif))
    return float(market / cif - 1) if cif > 0 else 0.0


def _some(labels: tuple[str, ...]) -> str:
    return ", ".join(labels[:4]) + f", ... ({len(labels)} in all)" * (len(labels) > 4)
