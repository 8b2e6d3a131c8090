"""`synthetic`: a made-up world."""

import numpy as np

from ...errors import InputError
from ..benchmark import Benchmark, Labels
from ..limits import check_cells, check_sizes
from .detailed import JOINT_GOODS, detailed_world
from .energy import ENERGY_GOODS, with_emissions, with_energy_nests
from .plain import plain_world


def _names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{k:02d}" for k in range(1, count + 1))


def synthetic(
    regions: int,
    sectors: int,
    *,
    factors: int = 3,
    seed: int = 0,
    domestic: bool = False,
    by_agent: bool = False,
    sparse: bool = False,
    gtap: bool = False,
    joint: bool = False,
    emissions: bool = False,
    energy: bool = False,
) -> Benchmark:
    """A made-up world economy with the features of real data. The same arguments give the same numbers.

    `domestic` lists home sales apart from trade. `by_agent` gives each buyer its own sources and
    wedges. `sparse` adds empty industries, a factor that the last region lacks, a first sector without
    intermediate inputs, and a good that the last region never buys, as far as the size allows.

    `gtap` makes another economy, with the detail of a GTAP database. Its factor a02 is capital, a03 is
    sluggish and a04 is fixed. With `joint`, the activity j01 makes i01, i04 and part of i05.

    `emissions` adds those, from output and from burning i01, i03 and i05, unless that is the last good.
    With `gtap`, `energy` adds the nests of GTAP-E too, in which i01 is coal and i04 electricity.
    """
    given = {"regions": (regions, 1), "sectors": (sectors, 1), "factors": (factors, 1), "seed": (seed, 0)}
    for name, (count, least) in given.items():
        if not isinstance(count, int | np.integer) or count < least:
            raise InputError(f"synthetic: {name} is {count!r}. Give a whole number from {least} up.")
    check_sizes("synthetic", regions, sectors, factors, by_agent=by_agent)
    if gtap and by_agent:
        raise InputError("synthetic: GTAP data has no trade by agent. Leave out by_agent, or gtap.")
    if joint and not (gtap and sectors >= JOINT_GOODS):
        raise InputError(f"synthetic: joint needs gtap=True and at least {JOINT_GOODS} sectors. Give both.")
    if energy and not (gtap and sectors >= ENERGY_GOODS):
        raise InputError(f"synthetic: energy needs gtap=True and at least {ENERGY_GOODS} sectors. Give both.")
    rng = np.random.default_rng(seed)
    labels = Labels(_names("r", regions), _names("i", sectors), _names("a", factors))
    name = f"synthetic-{regions}x{sectors}"
    if gtap:
        check_cells("synthetic", 3 * sectors * regions**2)  # margins by mode
        data = detailed_world(rng, labels, name, sparse=sparse, joint=joint, energy=energy)
    else:
        data = plain_world(rng, labels, name, sparse=sparse, domestic=domestic, by_agent=by_agent)
    data = with_emissions(rng, data) if emissions or energy else data
    return with_energy_nests(rng, data) if energy else data
