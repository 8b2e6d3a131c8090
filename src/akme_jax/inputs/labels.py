"""The labels of a model, which go beyond those of its data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..core.structure import CONTENTS
from ..data.benchmark import FINAL, Benchmark, Labels
from ..data.detail import ORIGINS
from ..data.gtap_files import GtapFiles
from ..data.places import Gazetteer

NONEMPLOYED = "nonemployed"  # the last label of the axis `occupation`, after the sectors
GROUPED_AXES = ("region", "source", "destination", "good", "sector", "factor", "agent")
Groups = tuple[tuple[str, tuple[str, ...]], ...]


class Meanings(NamedTuple):
    """What the data says that its labels stand for."""

    long_names: tuple[tuple[str, str], ...] = ()
    members: Groups = ()  # the countries of aggregated regions
    good_members: Groups = ()  # the sectors of aggregated goods

    @classmethod
    def of(cls, data: Benchmark) -> "Meanings":
        return cls._make(tuple(getattr(data, field).items()) for field in cls._fields)


class ModelLabels(Labels):
    """Goods apart from the sectors that make them, the final agents, and the user's named sets."""

    goods: tuple[str, ...]
    finals: tuple[str, ...]
    sets: Groups
    targets: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()  # of transport
    nests: tuple[str, ...] = ()
    gtap_files: GtapFiles = GtapFiles()
    meanings: Meanings = Meanings()
    reported: tuple[str, ...] = ()  # the sets that get rows of their own in results
    focus: str = ""  # the region or set that a report is written for
    title: str = ""  # of a report
    products: Any = None  # the table of imports by product, which labels the tariff lines
    households: Any = None  # the survey as it was read, with the names of its rows and their groups

    @classmethod
    def of(
        cls, plain: Labels, goods: tuple[str, ...] = (), finals: tuple[str, ...] = (FINAL,), sets: Groups = ()
    ) -> "ModelLabels":
        labels = cls(*plain)
        vars(labels).update(goods=goods or plain.sectors, finals=finals, sets=sets, targets=())
        return labels

    def having(self, **changes: object) -> "ModelLabels":
        """A copy with some of these fields changed."""
        labels = ModelLabels(*self)
        vars(labels).update(vars(self), **changes)
        return labels

    def with_targets(self, targets: tuple[str, ...]) -> "ModelLabels":
        return self.having(targets=targets)

    @property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.regions, dict(self.meanings.long_names), dict(self.meanings.members))

    @property
    def agents(self) -> tuple[str, ...]:
        return (*self.sectors, *self.finals)

    def along(self, axis: str) -> tuple[str, ...]:
        own = {"good": self.goods, "origin": ORIGINS, "target": self.targets, "transport": self.modes}
        own |= {"nest": self.nests, "occupation": (*self.sectors, NONEMPLOYED), "content": CONTENTS}
        if self.households:
            own |= {"household": self.households.names, "household_group": self.households.groups}
        return own[axis] if axis in own else super().along(axis)

    def groups(self, axis: str) -> Mapping[str, tuple[str, ...]]:
        """The names that stand for several labels of an axis."""
        return dict(self.sets) | ({FINAL: self.finals} if axis == "agent" else {})

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and vars(self) == getattr(other, "__dict__", vars(self))

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Labels.__hash__
