"""The programs lower for CUDA, with nothing that calls back to the host."""

import re

import jax
import numpy as np
import pytest
from economies import paper, scenario

import akme_jax as akme
from akme_jax.batch import correcting, searching
from akme_jax.equilibrium.equations import Kept
from akme_jax.equilibrium.model import at_benchmark
from akme_jax.equilibrium.paths import Approach
from akme_jax.inputs.plan import make_plan
from akme_jax.solver.system import Linearisation


def solve(beta):
    return akme.solve(paper().replace(beta=beta), scenario(3)).ev[0]


def large(beta):
    model = akme.Model(akme.synthetic(12, 14), trade={"i02": "melitz"}, gamma=10.0, beta=beta)
    return akme.solve(model, akme.Shock("tariff", add=0.1), variables=()).ev[0]


def sweep(beta):
    model, select = paper(), [akme.Select("beta")]
    plan = make_plan(at_benchmark(model), model.labels, scenario(3), select, select)
    points, near = beta * np.ones((2, 8)), Linearisation(None, np.eye(37)[None], more=Kept({}))
    found = correcting._iterate(plan, points, 1.0, near, beta * np.zeros((37, 8)), 1e-11, ("ev",))[0]
    return found.reading.values, searching._search(plan, points, Approach(), ("ev",), 1)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "function", [jax.grad(solve), jax.grad(large), sweep], ids=["grad", "large", "sweep"]
)
def test_lowers_for_cuda(function):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(0.5)
    calls = set(re.findall(r"custom_call @(\w+)", exported.mlir_module()))
    assert exported.platforms == ("cuda",)
    assert not [call for call in calls if "callback" in call or "lapack" in call]
