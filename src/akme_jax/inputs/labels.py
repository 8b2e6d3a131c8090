"""The labels of a model, which go beyond those of its data."""

from collections.abc import Mapping

from ..data.benchmark import FINAL, Labels
from ..data.detail import ORIGINS
from ..data.gtap_files import GtapFiles

NONEMPLOYED = "nonemployed"  # the last label of the axis `occupation`, after the sectors
Groups = tuple[tuple[str, tuple[str, ...]], ...]


class ModelLabels(Labels):
    """Goods apart from the sectors that make them, the final agents, and the user's named sets."""

    goods: tuple[str, ...]
    finals: tuple[str, ...]
    sets: Groups
    targets: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()  # of transport
    nests: tuple[str, ...] = ()
    gtap_files: GtapFiles = GtapFiles()

    @classmethod
    def of(
        cls, plain: Labels, goods: tuple[str, ...] = (), finals: tuple[str, ...] = (FINAL,), sets: Groups = ()
    ) -> "ModelLabels":
        labels = cls(*plain)
        labels.goods, labels.finals, labels.sets = goods or plain.sectors, finals, sets
        labels.gtap_files = getattr(plain, "gtap_files", GtapFiles())
        labels.modes, labels.nests = getattr(plain, "modes", ()), getattr(plain, "nests", ())
        return labels

    def with_targets(self, targets: tuple[str, ...]) -> "ModelLabels":
        labels = self.of(self, self.goods, self.finals, self.sets)
        labels.targets = targets
        return labels

    @property
    def agents(self) -> tuple[str, ...]:
        return (*self.sectors, *self.finals)

    def along(self, axis: str) -> tuple[str, ...]:
        own = {"good": self.goods, "origin": ORIGINS, "target": self.targets, "transport": self.modes}
        own |= {"nest": self.nests, "occupation": (*self.sectors, NONEMPLOYED)}
        return own[axis] if axis in own else super().along(axis)

    def groups(self, axis: str) -> Mapping[str, tuple[str, ...]]:
        """The names that stand for several labels of an axis."""
        return dict(self.sets) | ({FINAL: self.finals} if axis == "agent" else {})

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and vars(self) == getattr(other, "__dict__", vars(self))

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Labels.__hash__
