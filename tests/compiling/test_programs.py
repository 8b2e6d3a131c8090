"""The program store, and the hand-run traces with their fallback."""

import os
import shutil
import stat
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import jax
import jax.extend
import jax.numpy as jnp
import numpy as np
import pytest
from economies import large, paper, scenario
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.batch import correcting
from akme_jax.blocks.nests import ces
from akme_jax.compiling import factored, lanes, programs
from akme_jax.equilibrium.equations import Equations, Kept
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.solver.system import Linearisation


@pytest.fixture
def traced(tmp_path, monkeypatch):
    """Calls a stored function as a new process would, and tells whether it had to be traced."""
    monkeypatch.setenv("AKME_CACHE", str(tmp_path / "cache"))

    def call(*extra):
        seen = []

        def doubled(x, *_):
            seen.append(x)
            return 2 * x

        monkeypatch.setattr(programs, "_programs", {})
        assert programs.Program(doubled, "a test")(np.ones(2), *extra).tolist() == [2, 2]
        return bool(seen)

    return call


def test_a_program_is_stored_for_its_owner_alone(traced, tmp_path, capsys):
    assert traced() and "Compiling a test" in capsys.readouterr().err
    assert not traced() and not capsys.readouterr().err
    (program,) = (tmp_path / "cache").iterdir()
    assert stat.S_IMODE(program.stat().st_mode) == 0o600


@pytest.mark.parametrize("mode", [stat.S_IWGRP, stat.S_IWOTH])
@pytest.mark.parametrize("target", ["file", "folder"])
def test_what_others_can_write_is_not_run(traced, tmp_path, target, mode):
    traced()
    path = next((tmp_path / "cache").iterdir()) if target == "file" else tmp_path / "cache"
    os.chmod(path, path.stat().st_mode | mode)
    assert traced()


def test_a_program_with_code_of_the_user_is_never_stored(traced, tmp_path):
    from surface import Needs

    assert traced(Needs(np.float64(0.5))) and not (tmp_path / "cache").exists()


def test_a_result_that_pickling_would_damage_is_not_stored(tmp_path, monkeypatch):
    from surface import Needs

    monkeypatch.setenv("AKME_CACHE", str(tmp_path / "cache"))
    assert isinstance(programs.Program(lambda x: Needs(2 * x), "a test")(np.ones(())), Needs)
    assert not list(tmp_path.rglob("*.program"))


BESIDE_JAX_CACHE = """
import os, jax, numpy as np
from akme_jax.compiling import programs
jax.config.update("jax_compilation_cache_dir", "jax")
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
for folder in "abb":
    os.environ["AKME_CACHE"] = folder
    programs._programs.clear()
    jax.clear_caches()
    print(programs.Program(lambda x: (x**3).sum(), "a test")(np.arange(3.0)))
"""


def test_the_store_works_beside_the_cache_of_jax(tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", BESIDE_JAX_CACHE], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout.split() == ["9.0"] * 3 and run.stderr.count("Compiling") == 2, run.stderr


def demand(price):
    rng = np.random.default_rng(0)
    shares, sigma = rng.dirichlet(np.ones(12), (10, 3)).transpose(2, 0, 1), rng.choice([0, 1, 2.5], (10, 1))
    index, spent = ces(jnp.asarray(shares), price[:, None], jnp.asarray(sigma))
    joined = jnp.concatenate([spent * jnp.exp(index)[None], jnp.exp(price)[:, None]], axis=1)
    pairs = (jnp.stack([price, 2 * price])[:, :, None] * rng.uniform(size=(2, 12, 10, 3))).sum(axis=0)
    pairs = jnp.concatenate([pairs, pairs, jnp.stack([price, price**2], axis=1)], axis=1)
    picked = (
        spent[np.array([[4, 0], [4, 7]])],
        spent[np.array([3, 1]), np.array([0, 9])],
        spent.transpose(1, 2, 0),
    )
    return joined.sum(axis=1), joined[:, -1] / joined[:, :-1].sum(), jnp.cumsum(index, axis=0), pairs, *picked


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_hand_run_traces_match_vmap_and_warn_when_they_fall_back(broken, monkeypatch):
    for module in (factored, lanes) if broken else ():
        monkeypatch.setattr(module, "run", lambda program, *_: program.no_such_attribute)

    def warned():
        return pytest.warns(RuntimeWarning, match="plain `vmap`") if broken else nullcontext()

    prices = 0.1 * np.random.default_rng(1).normal(size=(5, 12, 3))
    linear = jax.linearize(demand, jnp.asarray(prices[0]))[1]
    with warned():
        on_lanes = lanes.gathered(lanes.across_lanes(demand, lanes.Lanes(np.moveaxis(prices, 0, -1))), 5)
    with warned():
        in_factors = factored.batched_linear(linear, jnp.asarray(prices))
    pairs = zip(
        (*in_factors, *(np.moveaxis(x, -1, 0) for x in on_lanes)),
        (*jax.vmap(linear)(prices), *jax.vmap(demand)(prices)),
        strict=True,
    )
    for found, expected in pairs:
        assert_allclose(found, expected, atol=1e-13)


def shapes_in(function, *args):
    """The shape of each array that a trace makes."""

    def shapes(jaxpr):
        yield from (var.aval.shape for equation in jaxpr.eqns for var in equation.outvars)
        for inner in jax.extend.core.subjaxprs(jaxpr):
            yield from shapes(inner)

    return list(shapes(jax.make_jaxpr(function)(*args).jaxpr))


@pytest.mark.slow
def test_a_real_economy_keeps_its_tangents_factored():
    equations = Equations.of(Scenario.of(large(), ()).problem)
    shapes = shapes_in(Equations.linearised, equations, np.zeros(equations.layout.size))
    rows = jax.eval_shape(Equations.linearised, equations, np.zeros(equations.layout.size)).inverses.shape[-1]
    assert (14, 14, 12) in shapes and not [each for each in shapes if sorted(each) == [12, 14, 14, rows]]


@pytest.mark.slow
def test_a_real_economy_keeps_its_lanes_last():
    plan = Scenario.of(paper(), scenario(3)).plan([akme.Select("beta")])
    near = Linearisation(None, np.zeros((1, 37, 37)), more=Kept({}))
    shapes = shapes_in(
        lambda at: correcting._iterate(plan, at, 1.0, near, jnp.zeros((37, 53)), 1e-10, ("ev",)),
        np.ones((1, 53)),
    )
    batched = [each for each in shapes if 53 in each and len(each) > 1]
    assert sum(each[-1] == 53 for each in batched) > 0.8 * len(batched) > 500


def test_xla_takes_the_options_and_skips_the_passes():
    lowered = jax.jit(lambda x: jax.lax.optimization_barrier(jnp.sin(x)) * x + 1).lower(np.ones(4))
    skipping = programs._compile(lowered, programs._options(programs.Use.LOOP, 4))
    assert "opt-barrier" in skipping.as_text() and "opt-barrier" not in lowered.compile().as_text()
    with pytest.warns(RuntimeWarning, match="refuses the options"):
        assert programs._compile(lowered, {"xla_no_such_option": 1})(np.zeros(4)).tolist() == [1] * 4


UPGRADED = """
import pathlib, numpy as np, akme_jax
source = pathlib.Path(akme_jax.__file__).with_name("errors.py")
source.write_text(source.read_text() + "# a later release")
from akme_jax.compiling import programs
print(programs.Program(lambda x: 2 * x, "a test")(np.ones(())))
"""


def test_a_process_that_outlives_an_upgrade_stores_nothing(tmp_path):
    shutil.copytree(Path(programs.__file__).parents[1], tmp_path / "akme_jax")
    environment = os.environ | {"AKME_CACHE": str(tmp_path / "cache")}
    run = subprocess.run(
        [sys.executable, "-c", UPGRADED], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout.split() == ["2.0"] and not (tmp_path / "cache").exists(), run.stderr
