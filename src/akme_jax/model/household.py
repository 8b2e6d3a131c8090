"""The representative household: welfare and final demand (DP 525, equations 15-18)."""

import abc

import equinox as eqx
from jaxtyping import Array, Float

from .ces import ces


class AbstractHousehold(eqx.Module):
    """Final demand. Subclass it and pass `Model(..., household=...)` to use your own."""

    @abc.abstractmethod
    def demand(
        self,
        shares: Float[Array, "good region"],
        sigma: Float[Array, " region"],
        price: Float[Array, "good region"],
        spending: Float[Array, " region"],
    ) -> tuple[Float[Array, " region"], Float[Array, "good region"]]:
        """Welfare and the new budget shares, given the benchmark `shares` and `sigma_c`.

        `price` and `spending` are log changes. Welfare is the log change in the spending that would
        give the same utility at benchmark prices. At zero the shares must be the benchmark's.
        """


class CESHousehold(AbstractHousehold):
    """Homothetic CES demand; Cobb-Douglas at `sigma_c` = 1."""

    def demand(self, shares: Array, sigma: Array, price: Array, spending: Array) -> tuple[Array, Array]:
        cost_of_living, budget_shares = ces(shares, price, sigma)
        return spending - cost_of_living, budget_shares
