"""Several simulated devices, each time in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from economies import central, paper, scenario
from numpy.testing import assert_allclose

import akme_jax as akme

pytestmark = pytest.mark.slow

SWEEPS = """
import json, os, jax, numpy as np, akme_jax as akme
from economies import paper, scenario
from akme_jax.batch import correcting
program, found = correcting._compiled_iterate, {}

def sweep(name):
    used = set()
    def watched(*given):
        result = program(*given)
        used.add(result[1].device.id)
        return result
    correcting._compiled_iterate = watched
    ev = akme.sweep(paper(), scenario(3), {"beta": np.arange(1000) / 1000}).ev
    found[name] = ev.values.tolist(), sorted(used)

sweep("every")
with jax.default_device(jax.devices()[1]):
    sweep("chosen")
print(json.dumps(found))
"""

MESHES = """
import json, jax, jax.numpy as jnp, akme_jax as akme
from jax.sharding import NamedSharding, PartitionSpec as P
from economies import paper, scenario

def ev(beta):
    result = akme.solve(paper().replace(beta=beta), scenario(3), variables=())
    return result.ev[0], result.stable

mesh, betas = jax.make_mesh((3,), ("p",)), jnp.array([0.2, 0.5, 0.9])
each = jax.value_and_grad(ev, has_aux=True)
sharded = jax.jit(jax.shard_map(jax.vmap(each), mesh=mesh, in_specs=P("p"), out_specs=P("p")))
found = jax.pmap(each)(betas), sharded(jax.device_put(betas, NamedSharding(mesh, P("p"))))
print(json.dumps(jax.tree.map(lambda x: x.tolist(), found)))
"""


def run(script):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "PYTHONPATH": str(Path(__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_every_device_gets_work_unless_one_is_chosen_and_the_store_serves_them_all():
    expected = akme.sweep(paper(), scenario(3), {"beta": np.arange(1000) / 1000}).ev
    for is_first in (True, False):
        found, said = run(SWEEPS)
        assert (found["every"][1], found["chosen"][1]) == ([0, 1, 2], [1])
        assert_allclose([found["every"][0], found["chosen"][0]], [expected] * 2, rtol=1e-9)
        assert ("Compiling" in said) == is_first


def test_pmap_and_shard_map_of_a_solve_and_its_gradient():
    def ev(beta):
        return akme.solve(paper(beta=beta), scenario(3)).ev[0]

    for (values, stable), slopes in run(MESHES)[0]:
        assert_allclose(values, [ev(beta) for beta in (0.2, 0.5, 0.9)], rtol=1e-9)
        assert_allclose(slopes, [central(ev, beta, 1e-3) for beta in (0.2, 0.5, 0.9)], rtol=1e-6)
        assert all(stable)
