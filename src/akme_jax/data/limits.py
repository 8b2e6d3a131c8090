"""Size limits, checked before anything large is allocated."""

from ..errors import InputError

MAX_LABELS = {"regions": 1000, "sectors": 1000, "factors": 100}
MAX_CELLS = 120_000_000  # in one array; 160 regions and 65 sectors take 1.7 million, or 110 million by agent
MAX_BYTES = 2**31  # of one file, once decompressed


def check_bytes(place: object, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{place}: holds more than the limit of {MAX_BYTES:,} bytes. Aggregate the data first."
        )


def check_cells(place: object, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{place}: needs an array of {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Use fewer regions or sectors."
        )


def check_sizes(place: object, regions: int, sectors: int, factors: int, *, by_agent: bool) -> None:
    for (axis, limit), count in zip(MAX_LABELS.items(), (regions, sectors, factors), strict=True):
        if count > limit:
            raise InputError(
                f"{place}: has {count:,} {axis}, and the limit is {limit:,}. Aggregate the data first."
            )
    agents = sectors + 1
    check_cells(place, sectors * regions * max(regions * (agents if by_agent else 1), agents, factors))
