"""What release 0.3.0 added to the surface, in use. `surface.py` records these functions with its own."""

import inspect
import json

import pandas as pd
from pydantic import BaseModel
from typer.testing import CliRunner
from using import command, numbers

import akme_jax as akme
from akme_jax import schema
from akme_jax.cli import app

FLOWS = "exporter,importer,value\nFRA,FRA,80\nFRA,DEU,20\nDEU,FRA,10\nDEU,DEU,90\n"
GRAVITY = """
data = "flows.csv"
[about]
members = { FRA = ["FRA", "MCO"] }
[model]
sigma_t = 5.0
deficits = "share"
supply_elasticity = 0.3
[[shock]]
kind = "iceberg"
to = inf
"""
COMMANDS = """
File GTAPDATA = data.har;
swap qe("a01","r01") = pebfactreal("a01","r01");
Shock tms("i02","r02","r01") = uniform 10;
Shock pop("r02") = 2;
"""
EXPERIMENT = """
commands = "run.cmf"
parameters = "data.har"
[[shock]]
kind = "transport_productivity"
transport = "i05"
scale = 1.1
"""
KINDS = ("income_tax", "input_productivity", "private_weight", "government_weight", "investment_shift")
CARBON = """
data = "world"
[model]
economy = "gtap"
border_scope = "embodied"
energy_substitution = 0.5
energy_expansion = 0.9
nests = [
  { name = "fuels", of = ["i01", "i03"], sigma = [{ value = 0.8 }], under = "output" },
  { name = "private_energy", of = ["i01", "i04"], sigma = 0.6, agent = "private" },
]
sigma_nest = [{ nest = "fuels", agent = "i02", region = "r02", value = 1.1 }]
[[shock]]
kind = "carbon_price"
agent = "i02"
region = "r01"
to = 30.0
[[shock]]
kind = "border_carbon_price"
destination = "r01"
to = 30.0
[[target]]
result = "emissions_pct[region=r02|r03]"
instrument = "carbon_price[region=r02|r03]"
at_most = [-3.0, -6.0]
by = []
"""


def run(*arguments):
    finished = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout


def gravity(folder):
    (folder / "flows.csv").write_text(FLOWS)
    (folder / "study.toml").write_text(GRAVITY)
    study = akme.read_config(folder / "study.toml")
    result = akme.solve(study.model, study.shocks)
    return {
        "autarky": numbers(result.to_xarray()),
        "frame": akme.load(pd.read_csv(folder / "flows.csv")).tables.digest(),
        "map": len(akme.plot(result, map="ev").axes),
    }


def experiments(folder):
    akme.convert(akme.synthetic(3, 5, factors=4, gtap=True), folder / "data.har")
    (folder / "run.cmf").write_text(COMMANDS)
    (folder / "study.toml").write_text(EXPERIMENT)
    run("init", folder / "plain.toml", "--commands", folder / "run.cmf")
    outputs = "--out", folder / "results.har", "--updated", folder / "after.har", "--keep-parameters"
    study = akme.read_config(folder / "study.toml")
    more = [akme.Shock(kind, add=0.02) for kind in (*KINDS, "price_level")]
    more.append(akme.Shock("sector_endowment", factor="a04", scale=1.02))
    return {
        "command file": command("solve", folder / "run.cmf", *outputs),
        "translated": command("solve", folder / "plain.toml"),
        "updated": [float(table.sum()) for table in akme.load(folder / "after.har").detail.accounts],
        "added to": numbers(akme.solve(study.model, [*study.shocks, *more]).to_xarray()[["ev", "gdp_pct"]]),
    }


def carbon(folder):
    world = akme.convert(akme.synthetic(3, 5, gtap=True, emissions=True, energy=True), folder / "world")
    (folder / "study.toml").write_text(CARBON)
    study = akme.read_config(folder / "study.toml")
    names = [
        "emissions",
        "emissions_pct",
        "carbon_revenue",
        "leakage_pct",
        "footprint",
        "footprint_pct",
        "permit_sales",
    ]
    return {
        "emitted": [float(world.emissions.fuel.sum()), float(world.emissions.output.sum())],
        "roles": world.detail.energy,
        "solve": numbers(akme.solve(study.model, study.shocks, variables=names).to_xarray()),
    }


def countries(folder):
    run("init", folder / "study.toml", "--data", "oecd-2019")
    listed = json.loads(run("list", "--format", "json"))
    return {
        "hash": akme.load("oecd-2019").tables.digest(),
        "solve": command("solve", folder / "study.toml", "--scenario", "retaliation"),
        "names": {f"{row['group']} {row['name']}": row["axes"] for row in listed},
    }


def members(folder):
    """The attributes and methods of the public classes, and every key of a config."""

    def public(thing):
        found = {name: inspect.getattr_static(thing, name) for name in dir(thing) if name[0] != "_"}
        return {
            name: dict.fromkeys(inspect.signature(member).parameters, True)
            if inspect.isfunction(member)
            else {}
            for name, member in found.items()
        }

    data = akme.synthetic(3, 5, gtap=True, energy=True)
    model, shock = akme.Model(data, economy="gtap"), akme.Shock("tariff", add=0.1)
    things = [
        data,
        data.detail,
        data.emissions,
        model,
        model.parameters,
        model.labels,
        shock,
        akme.Select("ev"),
    ]
    things += [akme.Target("ev", "tariff", to=0), akme.Axis("b", "beta", [0.5]), akme.check_data("mix-3x3")]
    tables = (each for each in vars(schema).values() if inspect.isclass(each) and issubclass(each, BaseModel))
    return {
        "classes": {type(thing).__name__: public(thing) for thing in things},
        "Equilibrium": public(akme.Equilibrium),
        "config": {table.__name__: dict.fromkeys(table.model_fields, True) for table in tables},
    }


def checkpointed(folder, variables=("emissions_pct",)):
    """The sweep whose checkpoint from this release is in `tests/batch/stored`."""
    nests = [{"name": "fuels", "of": ["i01", "i03"], "sigma": 0.8}]
    model = akme.Model(akme.synthetic(3, 4, emissions=True), nests=nests)
    shocks = [
        akme.Shock("carbon_price", region="r01", to=30.0, name="price"),
        akme.Shock("iceberg", good="i02", source="r02", destination="r03", to=float("inf")),
    ]
    axes = {"price": [10.0, 50.0], "sigma_nest": [0.2, 1.5]}
    return akme.sweep(model, shocks, axes, variables=variables, wrt="price", checkpoint=folder)


USES = (gravity, experiments, carbon, countries, members)
