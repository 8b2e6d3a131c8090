"""What a user meets inside JAX's transformations, and with float64 turned off."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from economies import central, paper, quietly, scenario
from numpy.testing import assert_allclose

import akme_jax as akme

STUDIES = {
    "sweep": lambda model: akme.sweep(model, scenario(1), {"gamma": [5.0]}),
    "scenarios": lambda model: akme.scenarios(model, {"one": scenario(1)}),
    "sensitivity": lambda model: akme.sensitivity(model, scenario(1), "gamma"),
    "optimise": lambda model: akme.optimise(model, regions="r01"),
    "threshold": lambda model: akme.threshold(
        model, scenario(1), "gamma", of="ev[region=r01]", between=(5, 6)
    ),
    **{
        name: lambda model, name=name: getattr(akme, name)(model, scenario(1))
        for name in ("levels", "audit", "decompose", "compare", "stability")
    },
}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("transformation", [jax.jit, jax.grad])
def test_a_study_says_that_it_cannot_be_traced(study, transformation):
    with pytest.raises(akme.InputError, match=f"`{study}` needs plain numbers, so call it outside"):
        transformation(lambda beta: STUDIES[study](paper().replace(beta=beta)))(0.5)


@pytest.mark.parametrize("method", ["check", "to_pandas", "to_xarray", "to_benchmark", "message", "warnings"])
def test_a_traced_result_says_what_to_do(method):
    with pytest.raises(akme.InputError, match=f"`{method}` needs plain numbers"):
        jax.jit(lambda result: getattr(result, method)())(quietly(paper(), scenario(1), variables=()))


@pytest.mark.slow
def test_the_jacobian_of_a_whole_result():
    def solve(beta):
        return quietly(paper().replace(beta=beta), scenario(1), variables="output_pct")

    slopes = jax.jacfwd(solve)(0.5)
    assert_allclose(slopes.output_pct, central(lambda beta: solve(beta).output_pct, 0.5), rtol=1e-6)
    assert not np.any(slopes.converged) and "derivatives of a result" in slopes.message
    assert "Converged" not in repr(slopes)


def test_float64_that_is_turned_off_is_named():
    model = paper()
    with jax.enable_x64(False):
        for use in (lambda: akme.solve(model, scenario(1)), paper):
            with pytest.raises(akme.InputError, match="float64 has been turned off"):
                use()


@pytest.mark.parametrize("imports", ["akme_jax, jax", "jax, akme_jax"])
def test_float64_is_on_and_no_child_inherits_it(imports):
    code = f"import os, {imports}; print(jax.numpy.zeros(1).dtype, os.environ.get('JAX_ENABLE_X64'))"
    plain = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    assert subprocess.check_output([sys.executable, "-c", code], env=plain, text=True) == "float64 None\n"
