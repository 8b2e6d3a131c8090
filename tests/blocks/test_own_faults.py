"""Each fault of a user's block is one error that names the block and the place, before any solve."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from economies import bundled
from own_blocks import Spillovers

import akme_jax as akme

DATA = bundled("gtap8-3x3")
UNLIKE = akme.synthetic(4, 5, factors=2)


def block(**members):
    """A sound block, but for the `members` that replace its own."""
    sound = {
        "unknowns": {"x": ("region",)},
        "moves": lambda self, own: {"endowment": own.x[None]},
        "equations": lambda self, now: {"x": now.x - now.welfare_pct / 1000},
    }
    return type("Mine", (akme.Block,), sound | members)()


@pytest.mark.parametrize(
    ("members", "complaint"),
    [
        ({"unknowns": {"x": ("country",)}}, "Mine: x: unknown axis 'country'"),
        ({"unknowns": {"x": ("region", "region")}}, "Mine: x: has the axis 'region' twice"),
        ({"unknowns": {"x": ("region",), "y": ()}}, "Mine: has no equation for its unknown 'y'"),
        ({"equations": lambda self, now: {"x": now.x, "z": now.x}}, "Mine: has an equation for 'z'"),
        ({"equations": lambda self, now: now.x}, "Mine: `equations` returns a .*Return a dict"),
        (
            {"equations": lambda self, now: {"x": now.output_pct}},
            r"Mine: the equation for 'x' has the shape \(5, 4\)",
        ),
        (
            {"equations": lambda self, now: {"x": now.welfare}},
            r"Mine \(test_own_faults.py, line \d+\).*'welfare_pct'",
        ),
        ({"equations": lambda self, now: {"x": now.investment_pct}}, 'exists only with `economy = "gtap"`'),
        ({"equations": lambda self, now: {"x": np.log(now.spending)}}, "Mine .*Use jax.numpy"),
        ({"equations": lambda self, now: {"x": now.x if now.x[0] > 0 else -now.x}}, "Mine .*jnp.where"),
        ({"moves": lambda self, own: {"tarif": own.x}}, "Mine: moves 'tarif'.*Did you mean 'tariff'"),
        (
            {"moves": lambda self, own: {"factor_tax": own.x}},
            "Mine: moves factor_tax: exists only with economy",
        ),
        (
            {"moves": lambda self, own: {"endowment": own.x[:, None]}},
            "Mine: its move of endowment has the shape",
        ),
        ({"moves": lambda self, own: {"endowment": own.ev}}, "own.ev is not one of its unknowns"),
        (
            {"ev": akme.result("region")(lambda self, now: now.x)},
            "Mine: the name 'ev' is taken by the engine",
        ),
        ({"mine": akme.result("sector")(lambda self, now: now.x)}, "Mine: the result 'mine' has the shape"),
        ({"mine": akme.result("region")(lambda self, now: now.mine)}, "one of its results reads itself"),
        (
            {"__annotations__": {"beta": jax.Array}, "beta": akme.parameter(default=0.0)},
            "the name 'beta' is taken",
        ),
        (
            {"__annotations__": {"needed": jax.Array}, "needed": akme.parameter()},
            "needed: Mine gives it no default",
        ),
    ],
)
def test_a_fault_of_form(members, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        akme.Model(UNLIKE, blocks=[block(**members)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("members", "complaint"),
    [
        (
            {"equations": lambda self, now: {"x": now.x - now.spending}},
            "Mine: the equation for 'x' is off by .* for region",
        ),
        (
            {"moves": lambda self, own: {"endowment": 1 + own.x[None]}},
            "Mine: its move of endowment is not zero",
        ),
        (
            {"equations": lambda self, now: {"x": now.x - jnp.log(now.ev**2)}},
            "Mine: the equation for 'x'.*log of 0",
        ),
    ],
)
def test_a_block_that_upsets_the_benchmark(members, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        akme.solve(akme.Model(DATA, blocks=[block(**members)]))


@pytest.mark.slow
def test_a_sweep_to_values_at_which_it_upsets_the_benchmark():
    declared = {"__annotations__": {"shift": jax.Array}, "shift": akme.parameter(default=0.0)}
    model = akme.Model(
        DATA, blocks=[block(**declared, equations=lambda self, now: {"x": now.x - self.shift})]
    )
    with pytest.raises(akme.InputError, match="at 0.1: Mine: the equation for 'x' is off by 0.1"):
        akme.sweep(model, None, {"shift": [0.0, 0.1]})


def test_axes_that_fit_by_chance_are_warned_of_and_an_array_of_fixed_size_is_not():
    class Unaligned(Spillovers):
        def equations(self, now):
            with jax.numpy_rank_promotion("allow"):
                return {"gain": now.gain - self.strength * now.activity_pct}

    (doubt,) = akme.Model(DATA, blocks=[Unaligned()]).doubts
    assert "Unaligned fit only because the data has as many regions as sectors" in doubt
    fixed = block(equations=lambda self, now: {"x": now.x - jnp.array([1.0, 0, 0]) * now.welfare_pct})
    assert not akme.Model(DATA, blocks=[fixed, Spillovers()]).doubts


def test_a_household_of_the_wrong_shape():
    class Summed(akme.AbstractHousehold):
        def demand(self, shares, sigma, price, spending):
            return spending - (shares * price).sum(axis=0), shares.sum(axis=0)

    with pytest.raises(akme.InputError, match=r"Summed: returns the budget shares in the shape \(3,\)"):
        akme.solve(akme.Model(DATA, household=Summed()))


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda: akme.Model(DATA, blocks=[Spillovers(), Spillovers()]), "Spillovers is listed twice"),
        (lambda: akme.Model(DATA, blocks=[object()]), "subclass of akme.Block"),
        (lambda: akme.Model(DATA, blocks=["WageCurv"]), "Did you mean 'WageCurve'"),
        (
            lambda: akme.solve(akme.Model(DATA), akme.Shock("grant", to=0.1)),
            "grant: belongs to a block that this",
        ),
        (lambda: akme.Shock("grant", scale=2.0), "is 0 in the benchmark"),
        (lambda: akme.solve(akme.Model(DATA), variables=lambda now: now.ev[:2]), "whose axes cannot be told"),
        (
            lambda: akme.solve(akme.Model(DATA), variables=lambda now: now.eve),
            "function 'value'.*Did you mean 'ev'",
        ),
        (lambda: akme.solve(akme.Model(DATA), variables={"ev": lambda now: now.ev}), "named 'ev' already"),
    ],
)
def test_a_fault_of_use(attempt, complaint):
    with pytest.raises(akme.InputError, match=complaint):
        attempt()
