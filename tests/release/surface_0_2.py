"""What release 0.2.0 added to the surface, in use. `surface.py` records these functions with its own."""

import csv
import io
import json

import jax
import pandas as pd
from typer.testing import CliRunner
from using import BASE, command, model, numbers, shocks

import akme_jax as akme
from akme_jax.cli import app

LINK = "[good=i02,source=r01,destination=r02]"
GTAP_KEYS = """
data = "world"
[about]
unit = "coins"
year = 2020
names = { r01 = "North" }
[sets]
pair = ["r01", "r02"]
[model]
economy = "gtap"
investment = "fixed-shares"
trade = { i02 = "melitz" }
gamma = "auto"
entry_response = 0.5
sigma_d = 2.0
mobility = [{ factor = "a03", value = 0.5 }]
sigma_make = 3.0
make_differentiation = 0.2
sigma_shipping = 0.5
sigma_g = 0.7
cde_substitution = 0.4
cde_expansion = [{ good = "i01", value = 0.6 }]
return_flexibility = 5.0
[[shock]]
kind = "tariff"
file = "run.cmf"
[[shock]]
kind = "purchase_tax"
origin = "imported"
agent = "private"
region = "pair"
scale_power = 102.0
percent = true
[[shock]]
kind = "factor_tax"
factor = "a01"
add = 0.01
[[shock]]
kind = "factor_productivity"
factor = "a02"
region = "r03"
scale = 1.02
[[shock]]
kind = "saving"
region = "r01"
scale = 1.03
"""
COMMANDS = """
Auxiliary files = gtapv7;
Method = Gragg; Steps = 2 4 6;
XSet North (r01, r02);
Shock tms("i02",North,"r03") = uniform 10;
Shock tm(COMM,"r01") = 1 2 3 4 5;
"""
SWAPS = f"""
[[target]]
name = "quota"
result = "trade_pct{LINK}"
instrument = "export_tax{LINK}"
at_most = 5.0
limit = 0.5
by = "all"
[[scenario]]
name = "floor"
[[scenario.shock]]
kind = "iceberg"
scale = 1.05
[[scenario.target]]
result = "real_factor_price_pct[factor=a02,region=r01|r03]"
instrument = "endowment[factor=a02,region=r01|r03]"
at_least = [0.0, -50.0]
[[scenario]]
name = "plain"
"""
LATER = """
[[shock]]
kind = "iceberg"
name = "trend"
scale = 0.99
period = 1
[[sweep]]
shock = "cut"
values = [0.0, 10.0]
percent = true
[stability]
modes = 3
[transition]
periods = 3
entry_speed = 0.5
baseline = ["trend"]
[estimate]
observed = "observed.csv"
parameters = ["beta"]
by = []
level = 0.8
"""
OBSERVED = "result,region,value,sd\nev,r01,100,1\nev,r02,-5,1\nev,r03,-25,1\n"


def world():
    return akme.synthetic(3, 5, factors=4, seed=0, gtap=True, joint=True, sparse=True)


def gtap_economy(folder):
    akme.convert(world(), folder / "world")
    (folder / "run.cmf").write_text(COMMANDS)
    (folder / "study.toml").write_text(GTAP_KEYS)
    study = akme.read_config(folder / "study.toml")
    printed = command("solve", folder / "study.toml", "--audit", "--updated", folder / "after")
    after = akme.load(folder / "after")
    return {
        "solve": numbers(akme.solve(study.model, study.shocks).to_xarray()),
        "levels": numbers(akme.levels(study.model, study.shocks)),
        "command": printed,
        "hash": world().detail.accounts.digest(),
        "updated": [float(table.sum()) for table in after.detail.accounts],
        "about": [after.unit, after.year, after.long_names],
    }


def targets(folder):
    config = folder / "study.toml"
    config.write_text(BASE + SWAPS)
    study = akme.read_config(config)
    held = akme.Target("gdp_pct[region=r01]", "productivity[region=r01]", to=1.0, by=[], name="forecast")
    result = akme.solve(model(), [*shocks(), held])
    return {
        "to": numbers(result.to_xarray()),
        "scenarios": numbers(akme.scenarios(study.model, study.scenarios, variables="output")),
        "one": command("solve", config, "--scenario", "floor"),
        "updated": [float(table.sum()) for table in result.to_benchmark().tables if table is not None],
    }


def dynamics(folder):
    config = folder / "study.toml"
    config.write_text(BASE + LATER)
    (folder / "observed.csv").write_text(OBSERVED)
    options = {"periods": 3, "entry_speed": 0.5, "baseline": (), "variables": "output_pct", "wrt": "beta"}
    observed = pd.read_csv(io.StringIO(OBSERVED))
    fit = akme.estimate(model(), shocks(), observed, "beta", by=(), level=0.8)
    akme.save(fit, folder / "fit.nc")
    fitting = ["--observed", folder / "observed.csv", "--parameter", "beta"]
    return {
        "transition": numbers(akme.transition(model(), shocks(), **options)),
        "traced": float(
            jax.grad(lambda b: akme.transition(model(beta=b), shocks(), periods=2).ev[1, 0])(0.5)
        ),
        "stability": numbers(
            akme.stability(model(), shocks(), modes=3)[["feedback", "stable", "eigenvalue"]]
        ),
        "estimate": numbers(fit[["estimate", "standard_error", "lower", "upper", "identified"]]),
        "transition command": command("transition", config, "--periods", 2, "--entry-speed", 0.3),
        "stability command": command("stability", config, "--shocked", "--modes", 2),
        "estimate command": command("estimate", config, *fitting),
        "estimates": command("uncertainty", config, "--estimates", folder / "fit.nc", "--method", "stroud"),
        "percent axis": command("sweep", config),
    }


def listings(folder):
    def run(*arguments):
        finished = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert finished.exit_code == 0, finished.output
        return finished.stdout

    run("init", folder / "mine.toml", "--data", "mix-3x3")
    akme.read_config(folder / "mine.toml")
    return {
        "names": {
            f"{row['group']} {row['name']}": row["axes"]
            for row in json.loads(run("list", "--format", "json"))
        },
        "columns": dict(enumerate(next(csv.reader(io.StringIO(run("list", "shocks", "--format", "csv")))))),
    }


def checkpointed(folder):
    """The sweep whose checkpoint from this release is in `tests/batch/stored`."""
    gtap = akme.Model(world(), economy="gtap", trade={"i02": "krugman"}, entry_response=0.5)
    quota = akme.Target(f"trade_pct{LINK}", f"tariff{LINK}", at_most=-10.0, name="quota")
    axes = {"quota": [-10.0, 50.0], "beta": [0.2, 0.4]}
    return akme.sweep(gtap, [akme.Shock("saving", scale=1.02), quota], axes, wrt="beta", checkpoint=folder)


USES = (gtap_economy, targets, dynamics, listings)
