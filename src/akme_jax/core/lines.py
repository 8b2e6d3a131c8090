"""Tariff lines: the products that countries trade within a link, each with a rate of its own.

Buyers substitute among the lines of a link with the elasticity `sigma_lines`, as in Laborde, Martin and van
der Mensbrugghe (2017). The equations see only what that makes of the link's tariff and its iceberg cost.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Numbers, Operand, exp, is_traced, log, namespace, sum_by, where
from .edits import Edit
from .quantities import Policy

FIELDS = ("tariff", "iceberg", "sigma_lines")  # an edit of these goes through the lines
MOVED = FIELDS[:2]
_NEAR_ONE = 1e-4  # an elasticity this close to 1 takes the series for the price index


class Lines(NamedTuple):
    """Rates are by (line, agent). The links that have lines are numbered, and are called covered."""

    link: Numbers  # by line, the number of its link
    share: Numbers  # by (line, 1), of the link's imports before the tariff
    before: Numbers  # the rates in the benchmark
    rate: Operand
    covered: tuple[Numbers, ...]  # the good, the source and the destination of each covered link
    number: Numbers  # by (good, source, destination), that of the link, or -1 if it has no lines
    tariff: Numbers  # of all links in the benchmark
    iceberg: Operand  # of all links, as the shocks to it alone have left it

    @classmethod
    def of(cls, links: Sequence[np.ndarray], value: np.ndarray, rate: np.ndarray, policy: Policy) -> "Lines":
        """The powers of a link's lines are scaled by one factor, so that their mean is the benchmark's."""
        goods, regions = policy.tariff.shape[:2]
        flat, link = np.unique(np.ravel_multi_index(links, (goods, regions, regions)), return_inverse=True)
        number = np.full((goods, regions, regions), -1)
        number.flat[flat] = np.arange(len(flat))
        share, covered = (value / np.bincount(link, value)[link]), np.unravel_index(flat, number.shape)
        relative = (1 + rate) / np.bincount(link, share * (1 + rate))[link]
        before = relative[:, None] * (1 + policy.tariff[links[0], links[1], :, links[2]]) - 1
        return cls(link, share[:, None], before, before, covered, number, policy.tariff, policy.iceberg)

    def _of_covered(self, by_link: Any) -> Any:
        """From the axes of a link, with any others before them, to (covered link, agent)."""
        xp, (good, source, destination) = namespace(by_link, *self.covered), self.covered
        whole = xp.broadcast_to(by_link, np.broadcast_shapes(np.shape(by_link), self.tariff.shape))
        return xp.moveaxis(whole, -2, -1)[..., good, source, destination, :]

    def of_links(self, by_link: Any) -> Any:
        """What each line's link has. A single number stays one."""
        if by_link is None or not np.ndim(by_link):
            return by_link
        return namespace(by_link, self.link).take(self._of_covered(by_link), self.link, axis=-2)

    def on_links(self, by_covered: Any, elsewhere: Any) -> Any:
        xp = namespace(by_covered, self.number)
        spread = xp.moveaxis(xp.take(by_covered, xp.maximum(self.number, 0), axis=0), -1, -2)
        return where(self.number[:, :, None] >= 0, spread, elsewhere)

    def total(self, by_line: Any) -> Any:
        """The sum over the lines of each covered link."""
        return sum_by(self.link, by_line, len(self.covered[0]))

    def after(self, edit: Edit) -> "Lines":
        """An edit of a link's tariff is one of all its lines."""
        if edit.field == "iceberg":
            return self._replace(iceberg=edit(self.iceberg))
        if edit.field != "tariff":
            return self
        if not edit.by_line:
            edit = edit._replace(
                **{key: self.of_links(getattr(edit, key)) for key in ("mask", "size", "table")}
            )
        return self._replace(rate=edit(self.rate))

    def wedges(self, sigma_lines: Any, tariff: Any) -> tuple[Any, Any]:
        """The tariff and the iceberg cost of every link. One that has no lines keeps this `tariff`.

        The tariff is the mean that gives the right revenue. The iceberg cost takes the rest of the rise in
        the buyer's price. A link whose lines have not moved comes out exactly as it was.
        """
        sigma = namespace(sigma_lines, *self.covered).take(sigma_lines, self.covered[0])[:, None]
        own_sigma = namespace(sigma, self.link).take(sigma, self.link, axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):  # a rate of -100% is refused later, by name
            rise = log((1 + self.rate) / (1 + self.before))
        bought = self.share * exp(-own_sigma * rise)
        old = self.total(self.share * self.before) / self.total(self.share + 0 * self.before)
        new = self.total(bought * self.rate) / self.total(bought)
        loss = self._price_index(rise, 1 - sigma, 1 - own_sigma) - log((1 + new) / (1 + old))
        on_covered = self._of_covered(self.tariff) + (new - old)
        return self.on_links(on_covered, tariff), self.iceberg * self.on_links(exp(loss), 1.0)

    def _price_index(self, rise: Any, power: Any, own_power: Any) -> Any:
        """The log change in the CES index of a link's lines, whose prices `rise` in logs."""
        xp, spent = namespace(rise, power), self.share * (1 + self.before)

        def mean(by_line: Any) -> Any:
            return self.total(spent * by_line) / self.total(spent)

        is_near = abs(power) < _NEAR_ONE
        exact = xp.log1p(mean(xp.expm1(own_power * rise))) / xp.where(is_near, 1.0, power)
        if not (is_traced(power) or is_near.any()):
            return exact
        first, second, third = mean(rise), mean(rise**2), mean(rise**3)
        skew = third - 3 * first * second + 2 * first**3
        return xp.where(is_near, first + power * (second - first**2) / 2 + power**2 * skew / 6, exact)

    def merged(self, edits: Sequence[Edit]) -> tuple["Lines", list[Edit]]:
        """With the lines of a link made one wherever they have the same rates and `edits` treat them alike.

        Hundreds of thousands become a few thousand, so that each point of a sweep stays cheap.
        """
        own = [(edit.mask, edit.table) for edit in edits if edit.by_line]
        telling: list[Any] = [
            self.before,
            self.rate,
            *(array for pair in own for array in pair if array is not None),
        ]
        if is_traced(*telling):
            return self, list(edits)
        kind = np.asarray(self.link)
        for array in telling:
            for column in np.moveaxis(array, -2, -1).reshape(-1, len(kind)):
                values, which = np.unique(column, return_inverse=True)
                kind = np.unique(kind * len(values) + which, return_inverse=True)[1]
        first = np.unique(kind, return_index=True)[1]

        def kept(by_line: Any) -> Any:
            return None if by_line is None else by_line[..., first, :]

        share = np.bincount(kind, self.share[:, 0])[:, None]
        lines = self._replace(
            link=self.link[first], share=share, before=kept(self.before), rate=kept(self.rate)
        )
        return lines, [
            edit._replace(mask=kept(edit.mask), table=kept(edit.table)) if edit.by_line else edit
            for edit in edits
        ]
