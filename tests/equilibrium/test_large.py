"""The matrix-free path, on the smallest economy that takes it."""

import json

import jax
import jax.extend
import numpy as np
import pytest
from economies import central, large, quietly, war
from numpy.testing import assert_allclose
from surface import Needs

import akme_jax as akme
from akme_jax.blocks.layout import layout_of
from akme_jax.data.benchmark import Labels
from akme_jax.equilibrium.equations import Equations
from akme_jax.equilibrium.programs import Results
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.equilibrium.search import find

MODEL = large()


def ev(model=MODEL, shocks=None):
    solved = akme.levels(model, shocks or war())
    final = MODEL.tables.use[:, -1]
    growth = (solved.final_use[1] / solved.final_use[0]).fillna(1).values
    return final.sum(axis=0) * (np.prod(growth ** (final / final.sum(axis=0)), axis=0) - 1)


@pytest.mark.xdist_group("large")
class TestMatrixFree:
    def test_satisfies_the_unreduced_equations(self):
        assert not layout_of(MODEL.structure).dense
        assert akme.audit(MODEL, war()).residual.max(skipna=False) < 1e-9

    @pytest.mark.slow
    def test_one_pass_gives_the_derivative_to_every_tariff(self):
        result = akme.sensitivity(MODEL, war(), "tariff", of="ev[region=r01]", by="all")
        assert json.loads(result.attrs["settings"])["mode"] == "reverse"
        assert result.sizes["parameter"] == 14 * 12 * 11
        top = result.isel(parameter=abs(result.d_ev.values[:, 0]).argmax())
        where = {axis: top[axis].item() for axis in ("good", "source", "destination")}
        slope = central(lambda t: ev(shocks=[*war(), akme.Shock("tariff", add=t, **where)])[0], 0.0, 1e-4)
        assert_allclose(top.d_ev.item(), slope, rtol=1e-5)

    @pytest.mark.slow
    def test_a_sweep_with_derivatives(self):
        result = akme.sweep(MODEL, war(), {"war": [0.1, 0.25]}, wrt="beta").isel(war=1)
        assert_allclose(result.ev, ev(), rtol=1e-6)
        assert_allclose(
            result.d_ev[0], central(lambda b: ev(MODEL.replace(beta=b)), 0.3, 1e-3), rtol=1e-4, atol=1e-4
        )


def test_the_regional_blocks_are_the_jacobian_where_regions_do_not_trade():
    """The blocks come from a user's own household as from any other."""
    one = akme.synthetic(1, 9, seed=1).tables
    closed = jax.tree.map(
        lambda t: np.repeat(t, 2, -1) * np.eye(2)[:, None] if t.ndim == 4 else np.repeat(t, 2, -1), one
    )
    labels = Labels(("a", "b"), tuple("pqrstuvwx"), ("f", "g", "h"))
    data = akme.Benchmark(labels, closed, akme.synthetic(1, 9, seed=1).elasticities)
    model = akme.Model(
        data, trade={"q": "melitz", "r": "krugman"}, gamma=10.0, entry_response=0.5, household=Needs(0.5)
    )

    @jax.jit
    def product(problem):
        equations = Equations.of(problem)
        x = 0.01 * np.random.default_rng(0).normal(size=equations.layout.size)
        near, jacobian = equations.linearised(x), jax.jacfwd(equations.residual)(x)
        return jax.vmap(equations.precondition, (None, 1), 1)(near, jacobian), jacobian

    found, jacobian = product(Scenario.of(model, ()).problem)
    # The inverses are kept in single precision, so each term of the product is rounded to that.
    rounding = np.finfo("float32").eps * abs(np.linalg.inv(jacobian)) @ abs(np.asarray(jacobian))
    assert (abs(found - np.eye(len(found))) <= rounding + 1e-9).all()


def test_no_array_of_jacobian_size_is_formed():
    data = akme.synthetic(60, 20)
    problem = Scenario.of(akme.Model(data, trade={"i02": "melitz"}, gamma=10.0), ()).problem

    def first_ev(policy):
        return find(problem._replace(policy=policy)).read(Results(("ev",)))["ev"][0]

    def largest(jaxpr):
        inner = [largest(sub) for sub in jax.extend.core.subjaxprs(jaxpr)]
        return max(
            [
                *inner,
                *(
                    var.aval.size * var.aval.dtype.itemsize
                    for equation in jaxpr.eqns
                    for var in equation.outvars
                ),
            ],
            default=0,
        )

    size = layout_of(problem.structure).size
    assert (
        largest(jax.make_jaxpr(jax.grad(first_ev))(problem.policy).jaxpr) <= 8 * 100 * size
    )  # the Krylov basis


def test_a_model_past_the_size_limit_is_refused_with_its_estimate():
    with pytest.raises(akme.InputError, match=r"trade links and would need about \d+ GB"):
        quietly(akme.Model(akme.synthetic(100, 60), sourcing="agent"), [])
