"""Models and shocks that tests share. Sharing a structure means sharing its compiled program."""

import dataclasses
import json
import warnings
from functools import cache
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.data.benchmark import Labels, Tables
from akme_jax.equilibrium import remarks
from akme_jax.equilibrium.scenario import Scenario

SAMPLES = Path(__file__).with_name("samples")
CONFIGS = Path(__file__).parents[1] / "configs"
MEMBERS = {1: ["r01"], 2: ["r02"], 3: ["r01", "r02"]}
ONE_WAY = [akme.Shock("tariff", good="i02", source="r01", destination="r02", to=0.0)]


@cache
def bundled(name):
    return akme.load(name)


def paper(specification="melitz", **settings):
    """The model of DP 525."""
    numeraire = {"good": "i01", "region": "r03"}
    return akme.Model(bundled("gtap8-3x3"), trade={"i02": specification}, numeraire=numeraire, **settings)


def scenario(number):
    where = {"good": "i02", "source": MEMBERS[number], "destination": MEMBERS[number], "intra_regional": True}
    return [akme.Shock(kind, to=0.0, name=f"{kind}_cut", **where) for kind in ("tariff", "export_tax")]


def mix(**settings):
    """The model of Balistreri and Rutherford's listing."""
    listing = {
        "beta": 1.0,
        "gamma": 4.6,
        "sigma_c": 2.0,
        "active_share": 0.9,
        "extensive_margin": 2.0,
        "firm_cap": True,
    }
    return akme.Model(bundled("mix-3x3"), trade={"G2": "krugman", "G3": "melitz"}, **listing | settings)


def awkward_data(seed):
    """Empty industries, unused factors, zero links, home sales apart and wedges by agent."""
    return akme.synthetic(4, 5, seed=seed, domestic=True, by_agent=True, sparse=True)


def awkward(data, sourcing, **settings):
    """All three specifications, the good that supplies shipping among those with firms, and limited entry."""
    trade = {"i02": "melitz", "i03": "krugman", "i05": "melitz"}
    base = {
        "gamma": 9.0,
        "beta": 0.3,
        "entry_response": [1.0, 0.6, 0.0, 0.8],
        "firm_cap": sourcing != "border",
        "nu": 0.2 * (sourcing == "agent-markets"),
    }
    return akme.Model(data, trade=trade, sourcing=sourcing, **base | settings)


@cache
def gtap_data(seed=0, joint=True):
    """Zero flows, empty industries, several margin modes, negative saving, and land."""
    return akme.synthetic(3, 5, factors=4, seed=seed, gtap=True, joint=joint, sparse=True)


def gtap(data=None, **settings):
    """The GTAP economy with all that it can hold."""
    rules = {"trade": {"i02": "melitz", "i03": "krugman"}, "gamma": 9.0, "beta": 0.4, "entry_response": 0.7}
    return akme.Model(data or gtap_data(), economy="gtap", **rules | settings)


def every_gtap_kind(rng):
    size = rng.uniform(0.02, 0.1, 4)
    return [
        *every_kind(rng)[:-1],
        akme.Shock("purchase_tax", origin="imported", agent="final", region="r02", add=size[0]),
        akme.Shock("factor_tax", factor="a01", region="r01", scale_power=1 + size[1]),
        akme.Shock("factor_productivity", factor="a03", to=1 + size[2]),
        akme.Shock("saving", region="r01", scale=1 + size[3]),
        akme.Shock("population", region="r02", scale=1 + size[0]),
        akme.Shock("income_tax", factor="a02", sector=["i02", "i03"], scale_power=1 + size[1]),
        akme.Shock("input_productivity", good="i02", agent=["i03", "final"], scale=1 + size[2]),
        akme.Shock("transport_productivity", transport="i05", source="r01", scale=1 + 3 * size[3]),
        akme.Shock("private_weight", region="r03", scale=1 + size[0]),
        akme.Shock("government_weight", region="r02", scale=1 - size[1]),
        akme.Shock("investment_shift", region="r01", scale=1 + size[2]),
        akme.Shock("price_level", scale=1 + size[3]),
    ]


@cache
def large(**settings):
    """The smallest economy that takes the matrix-free path."""
    data = akme.synthetic(12, 14, domestic=True, sparse=True)
    trade = {"i02": "melitz", "i05": "melitz", "i07": "krugman"}
    return akme.Model(data, trade=trade, **{"gamma": 10.0, "beta": 0.3} | settings)


def war(rate=0.25):
    return [akme.Shock("tariff", source=["r01", "r02"], destination=["r01", "r02"], to=rate, name="war")]


def notes(result):
    return " ".join(json.loads(result.attrs["notes"]))


def doubts_of(model, shocks=(), axes=()):
    """The warnings about a study's inputs, found without a solve."""
    return " ".join(remarks.doubts(Scenario.of(model, shocks), axes))


def one_good(flows):
    trade, income = flows[None, :, None, :], flows.sum(axis=1)
    zero = np.zeros((1, len(flows)))
    use = np.stack([zero, income[None]], axis=1)
    tables = Tables(trade, trade, trade, trade, use, None, income[None, None], zero, zero)
    labels = Labels(tuple(f"r{i}" for i in range(len(flows))), ("g",), ("labour",))
    return akme.Benchmark(
        labels, tables, {name: np.ones(1) for name in ("sigma_z", "sigma_y", "sigma_x", "sigma_t")}
    )


def every_kind(rng):
    """A seeded shock of each kind."""
    size = rng.uniform(0.02, 0.1, 8)
    return [
        akme.Shock("tariff", destination="r01", add=size[0]),
        akme.Shock("export_tax", source="r02", add=size[1]),
        akme.Shock("margin", scale=1 + size[2]),
        akme.Shock("iceberg", source="r03", scale=1 - size[3]),
        akme.Shock("output_tax", region="r02", add=size[4]),
        akme.Shock("endowment", region="r01", scale=1 + size[5]),
        akme.Shock("productivity", sector="i02", to=1 + size[6]),
        akme.Shock("foreign_savings", scale=1 - size[7]),
    ]


def quietly(model, shocks, **options):
    """A solve that may warn of more active firms than entered ones."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", akme.ModelWarning)
        return akme.solve(model, shocks, **options)


def central(function, at, step=1e-4):
    """A central difference of fourth order."""
    near, far = (np.asarray(function(at + h)) - np.asarray(function(at - h)) for h in (step, 2 * step))
    return (8 * near - far) / (12 * step)


def assert_parameter_slopes(outcome, model, gradient, names, **tolerances):
    """In a seeded direction for each parameter. One-sided, because an elasticity of 0 has no left."""
    for name in names:
        value = getattr(model.parameters, name)
        direction = np.random.default_rng(0).uniform(0.5, 1, value.shape) * np.isfinite(value)
        if name == "supply_elasticity":  # which GTAP's capital cannot have
            direction[model.structure.capital] = 0.0
        f0, f1, f2 = (outcome(model.replace(**{name: value + k * 1e-4 * direction})) for k in range(3))
        slope = (getattr(gradient.parameters, name) * direction).sum()
        assert_allclose(slope, (4 * f1 - 3 * f0 - f2) / 2e-4, err_msg=name, **tolerances)


def assert_shock_slopes(outcome, shocks, gradient, **tolerances):
    for index, shock in enumerate(shocks):

        def moved(size, index=index, shock=shock):
            return outcome(
                [*shocks[:index], jax.tree.map(lambda _: np.asarray(size), shock), *shocks[index + 1 :]]
            )

        assert_allclose(gradient[index].value, central(moved, shock.value), err_msg=shock.kind, **tolerances)


CODES = {"i01": ["010110", "010120", "020230"], "i02": ["720810", "720825", "760120", "870323"]}


def products(regions, seed=0):
    """Made-up imports of the first two goods among some regions, with uneven rates."""
    rng = np.random.default_rng(seed)
    pairs = [(one, other) for one in regions for other in regions if one != other]
    rows = [(code, *pair) for codes in CODES.values() for code in codes for pair in pairs]
    imports = pd.DataFrame(rows, columns=["product", "source", "destination"])
    imports = imports.assign(
        value=rng.lognormal(size=len(rows)), rate=rng.uniform(0, 0.04, len(rows)).round(2)
    )
    listed = [(code, good) for good, codes in CODES.items() for code in codes]
    return {"imports": imports, "concordance": pd.DataFrame(listed, columns=["product", "good"])}


def survey(data, rows=30, seed=0):
    """Made-up households in the first two regions."""
    columns = [*data.sectors, *data.factors, "transfers"]
    table = pd.DataFrame(np.random.default_rng(seed).lognormal(size=(rows, len(columns))), columns=columns)
    at = np.arange(rows)
    return table.assign(region=np.take(data.regions, at % 2), people=1 + at % 4, quintile=1 + at % 5)


@cache
def detailed():
    """The papers' data with tariff lines among countries, and with households."""
    members = {"r01": ("USA", "CAN"), "r02": ("CHN",), "r03": ("DEU", "FRA", "GBR")}
    data = dataclasses.replace(bundled("gtap8-3x3"), members=members)
    return akme.Model(
        data,
        sets={"eu": ["DEU", "FRA"], "rich": ["r01", "r03"], "north": ["r01", "r02"], "goods": ["i01", "i02"]},
        products=products(["USA", "CAN", "CHN", "DEU", "FRA", "GBR"]),
        households={"file": survey(data), "rebate": "equal", "poverty_line": 2.5},
    )
