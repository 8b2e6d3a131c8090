"""A checkpoint never serves the results of another model."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from economies import bundled, gtap, paper
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.batch.checkpoint import fingerprint
from akme_jax.batch.jobs import Job
from akme_jax.equilibrium.identity import identified
from akme_jax.equilibrium.scenario import Scenario

DUTY = {"name": "t", "good": "i02", "source": "r01", "destination": "r02", "to": 0.25}
NEED = {"share": 0.9}


class Needs(akme.AbstractHousehold):
    good: int = eqx.field(static=True)

    def demand(self, shares, sigma, price, spending):
        need = NEED["share"] * shares * (jnp.arange(len(shares)) == self.good)[:, None]
        rest = (shares - need) / (1 - need.sum(0))[None]
        free = jnp.exp(spending) - (need * jnp.exp(price)).sum(0)
        welfare = jnp.log(need.sum(0) + free * jnp.exp(-(rest * price).sum(0)))
        return welfare, (need * jnp.exp(price) + rest * free[None]) / jnp.exp(spending)[None]


def identity(model, *targets, **duty):
    case, axes = (
        Scenario.of(model, [akme.Shock("tariff", **DUTY | duty), *targets]),
        (akme.Axis("t", "t", [0.2, 0.3]),),
    )
    plan = case.plan(axes)
    return fingerprint(Job(identified(plan), ("ev",)), axes, case.labels)


def test_all_that_decides_a_result_is_in_its_identity(monkeypatch):
    class CESHousehold(akme.AbstractHousehold):
        """With the name of the built-in block."""

        def demand(self, shares, sigma, price, spending):
            return spending - (shares * price).sum(0), shares

    found = [
        *(
            identity(paper(**settings))
            for settings in ({}, {"entry_response": 0.5}, {"sigma_d": 2}, {"mobility": np.inf})
        ),
        *(identity(paper(household=block)) for block in (Needs(0), Needs(1), CESHousehold())),
        *(identity(gtap(investment=rule)) for rule in ("rate-of-return", "fixed-shares")),
        identity(paper(), percent=True),
    ]
    assert identity(paper(household=Needs(0))) == found[4]
    monkeypatch.setitem(NEED, "share", 0.8)  # as if its code had been edited
    found.append(identity(paper(household=Needs(0))))
    assert len(set(found)) == len(found)


def test_the_folder_of_another_block_is_refused(tmp_path):
    def ev(good, **options):
        model = akme.Model(bundled("gtap8-3x3"), household=Needs(good))
        return akme.sweep(model, akme.Shock("tariff", **DUTY), {"t": [0.2, 0.3]}, **options).ev.values[1, 0]

    assert_allclose([ev(0, checkpoint=tmp_path), ev(0, checkpoint=tmp_path)], -135.54, atol=0.005)
    with pytest.raises(akme.InputError, match="another sweep"):
        ev(1, checkpoint=tmp_path)
    assert_allclose(ev(1), -134.20, atol=0.005)
