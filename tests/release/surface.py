"""Every public name, argument, flag and config key, in use. Each function returns what it found.

To pin a release, check it out and run `python tests/release/surface.py NAME.json [FUNCTION ...]`.
Functions that a record lacks are added to it, and those it has are left alone.
"""

import inspect
import json
import sys
import tempfile
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import surface_0_2
import surface_0_3
import surface_0_4
import typer
from scipy import stats
from typer.testing import CliRunner
from using import BASE, command, model, numbers, shocks

import akme_jax as akme
from akme_jax.cli import app

MRIO = """,A_x,A_y,B_x,B_y,A_HFCE,B_HFCE
A_x,10,20,1,2,29,4
A_y,5,15,2,3,41,12
B_x,1,1,8,12,3,26
B_y,2,4,6,14,9,35
TLS,1,2,1,-1,0,0
VA,47,36,33,40,0,0
"""
STUDIES = """
[[sweep]]
name = "love"
parameter = "beta"
destination = "r01"
start = 0.0
stop = 1.0
points = 3
[[sweep]]
shock = "cut"
values = [0.0, 0.1]
[[uncertain]]
name = "b"
parameter = "beta"
distribution = "triangular"
low = 0.3
mode = 0.5
high = 0.6
[[uncertain]]
name = "g"
parameter = "gamma"
good = "i02"
distribution = "normal"
mean = 5.0
sd = 0.1
[output]
variables = ["output_pct"]
wrt = []
[sensitivity]
wrt = "beta"
of = "ev"
by = "destination"
order = 1
[uncertainty]
of = "ev"
methods = ["stroud", "qmc"]
draws = 16
level = 0.8
sobol = false
seed = 1
correlation = [{ between = ["b", "g"], value = 0.3 }]
[optimise]
regions = ["r01", "r02"]
weights = { r01 = 1.0, r02 = 0.1 }
nash = false
instrument = "tariff[good=i02]"
by = []
bounds = [0.0, 0.05]
[threshold]
parameter = "beta"
of = "ev[region=r03]"
target = 0.0
versus = "krugman"
between = [0.3, 0.7]
points = 4
[compare]
goods = ["i02"]
"""
EVERY_KEY = """
data = "mix-3x3"
[model]
trade = { G2 = "krugman", G3 = "melitz" }
sourcing = "agent-markets"
beta = [{ value = 0.4 }, { agent = "final", value = 0.6 }]
nu = 0.1
gamma = 4.6
sigma_t = 3.5
sigma_z = 0.5
sigma_y = [0.8, 1.0, 1.2]
sigma_x = 0.3
sigma_c = 2.0
firms = 2.0
active_share = 0.5
extensive_margin = 1.0
entry_cost = [{ good = "G2", value = 0.1 }]
fixed_cost = [{ good = "G3", source = "R1", destination = "R2", value = 5.0 }]
firm_cap = true
[[shock]]
kind = "tariff"
file = "rates.csv"
[[shock]]
kind = "export_tax"
agent = "final"
add = 0.02
[[shock]]
kind = "output_tax"
sector = "G1"
add = 0.02
[[shock]]
kind = "endowment"
factor = "L1"
region = "R1"
scale = 1.05
"""


class Needs(akme.AbstractHousehold):
    """Stone-Geary demand."""

    floor: float

    def demand(self, shares, sigma, price, spending):
        need = self.floor * shares * (jnp.arange(len(shares)) == 0)[:, None]
        rest = (shares - need) / (1 - need.sum(0))[None]
        free = jnp.exp(spending) - (need * jnp.exp(price)).sum(0)
        welfare = jnp.log(need.sum(0) + free * jnp.exp(-(rest * price).sum(0)))
        return welfare, (need * jnp.exp(price) + rest * free[None]) / jnp.exp(spending)[None]


class CobbDouglas(akme.AbstractTechnology):
    def cost(self, industries, goods_price, factor_price):
        assert industries.sigma_x.shape == industries.sigma_y.shape == industries.sigma_z.shape == (3, 1)
        goods, factors = (
            industries.intermediates * industries.nests[:1],
            industries.factors * industries.nests[1:],
        )
        return (goods * goods_price).sum(0) + (factors * factor_price).sum(0), goods, factors


def names(folder):
    def signature(thing):
        listed = inspect.signature(thing).parameters.values()
        places = {
            p.name: at if p.kind == p.POSITIONAL_OR_KEYWORD else "keyword" for at, p in enumerate(listed)
        }
        return {p.name: {"place": places[p.name], "required": p.default is p.empty} for p in listed}

    def flags(group):
        found = {flag: True for option in group.params for flag in (*option.opts, *option.secondary_opts)}
        return found | {name: flags(each) for name, each in getattr(group, "commands", {}).items()}

    things = {name: getattr(akme, name) for name in akme.__all__}
    called = ("Axis", "Benchmark", "Model", "Select", "Shock", "Study", "Target", "Uncertain")
    return {
        "python": {
            name: signature(thing) if inspect.isfunction(thing) or name in called else {}
            for name, thing in things.items()
        },
        "command": flags(typer.main.get_command(app)),
        "status": {status.name: status.value for status in akme.Status},
        "errors": [issubclass(akme.InputError, ValueError), issubclass(akme.SolveError, RuntimeError)],
    }


def data(folder):
    (folder / "world.csv").write_text(MRIO)
    (folder / "rates.csv").write_text("good,source,destination,rate\ny,B,A,0.25\n")
    (folder / "map.csv").write_text("set,from,to\nregion,r01,home\nregion,r02,rest\nregion,r03,rest\n")
    found = {
        "bundled": akme.load("gtap8-3x3"),
        "mrio": akme.load(folder / "world.csv", balance=True, tariffs=folder / "rates.csv"),
        "converted": akme.convert("mix-3x3", folder / "a", balance=False, tariffs=None),
        "merged": akme.aggregate("gtap8-3x3", folder / "map.csv", out=folder / "b"),
        "made": akme.synthetic(4, 5, factors=2, seed=3, domestic=True, by_agent=True, sparse=True),
    }
    rates = ["--tariffs", folder / "rates.csv"]
    for arguments in (
        ["data", "check", folder / "world.csv", *rates],
        ["data", "convert", folder / "world.csv", "--balance", "--out", folder / "c", *rates],
        ["data", "aggregate", "gtap8-3x3", "--map", folder / "map.csv", "--out", folder / "d"],
        ["init", folder / "new.toml"],
        ["--version"],
    ):
        assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    found |= {name: akme.load(folder / name) for name in "cd"}
    report, first = akme.check_data("gtap8-3x3", tariffs=None), found["bundled"]
    return {
        name: {
            "labels": [list(each.regions), list(each.sectors), list(each.factors)],
            "sums": [float(table.sum()) for table in each.tables if table is not None],
            "sigma_t": each.elasticities["sigma_t"].tolist(),
        }
        for name, each in found.items()
    } | {"report": [report.ok, list(report.problems), list(report.oddities)], "hash": first.tables.digest()}


def solves(folder):
    rates = np.linspace(0, 0.1, 27).reshape(3, 3, 3)
    each_kind = [
        akme.Shock("tariff", add=rates),
        akme.Shock("export_tax", source="r02", add=0.03),
        akme.Shock("margin", scale=1.1),
        akme.Shock("iceberg", source="r03", scale=0.97),
        akme.Shock("output_tax", region="r02", add=0.02),
        akme.Shock("endowment", region="r01", scale=1.04),
        akme.Shock("productivity", sector="i02", to=1.02),
        akme.Shock("foreign_savings", scale=0.9),
    ]
    result = akme.solve(model().replace(beta=0.3), each_kind, variables=None, stages=2).check()
    assert isinstance(result, akme.Equilibrium) and result.converged and result.reached == 1
    assert result.residual < 1e-10 and abs(result.walras) < 1e-10 and result.status == akme.Status.CONVERGED
    assert result.message.startswith("Converged") and isinstance(result.warnings, list)
    akme.save(result, folder / "result.nc")
    assert akme.plot(result).axes
    levels = akme.levels(model(), shocks())
    return {
        "solve": numbers(akme.open(folder / "result.nc")),
        "frame": result.to_pandas("output_pct")["output_pct"].tolist(),
        "levels": numbers(levels),
        "audit": dict.fromkeys(akme.audit(model(), shocks(), solution=levels).equation.values.tolist(), True),
        "grad": float(jax.grad(lambda b: akme.solve(model().replace(beta=b), shocks()).ev[0])(0.5)),
    }


def own_blocks(folder):
    own = model(household=Needs(0.5), technology=CobbDouglas())
    return numbers(akme.solve(own, shocks(), variables="output_pct").to_xarray())


def sweeps(folder):
    axes = [akme.Axis("b", "beta", [0.2, 0.9], destination="r01"), akme.Axis("t", "tariff_cut", [0.0, 0.1])]
    options = {"memory_gb": 2.0, "checkpoint": folder / "kept", "client": None, "progress": False}
    wrt = akme.Select("beta", destination="r02")
    return numbers(
        akme.sweep(model(), shocks(), axes, paired=True, variables="firms_pct", wrt=wrt, **options)
    )


def analyses(folder):
    unsure = [akme.Uncertain("beta", stats.uniform(0.3, 0.4), name="b", destination="r01")]
    options = {"correlation": None, "draws": 8, "level": 0.9, "sobol": True, "seed": 0}
    return {
        "decompose": numbers(akme.decompose(model(), shocks())),
        "compare": numbers(akme.compare(model(), shocks(), goods="i02", variables="output_pct")),
        "uncertainty": numbers(
            akme.uncertainty(model(), shocks(), unsure, of="ev", methods="qmc", **options)
        ),
    }


def configs(folder):
    config, every = folder / "study.toml", folder / "every.toml"
    config.write_text(BASE + STUDIES)
    every.write_text(EVERY_KEY)
    (folder / "rates.csv").write_text("good,source,destination,to\nG3,R1,R2,0.1\n")
    (folder / "points.csv").write_text("beta\n0.1\n0.7\n")
    (folder / "points.toml").write_text(f'points = "points.csv"\n{BASE}[[sweep]]\nparameter = "beta"\n')
    study = akme.read_config(config, data="gtap8-3x3")
    assert isinstance(study, akme.Study) and len(study.shocks) == 1 and len(study.axes) == 2
    shared = ["--data", "gtap8-3x3", "--table", "main", "--out", folder / "result.json"]
    budget = ["--memory-gb", 2, "--checkpoint", folder / "kept"]
    return {
        "options": {name: dict.fromkeys(options, True) for name, options in study.options.items()},
        "every key": command("solve", every),
        "solve": command("solve", config, "--variable", "firms_pct", "--audit", *shared),
        "levels": command("levels", config),
        "sweep": command("sweep", config, *budget),
        "points": command("sweep", folder / "points.toml"),
        "sensitivity": command(
            "sensitivity", config, "--wrt=beta", "--of=ev", "--by=destination", "--order=1"
        ),
        "uncertainty": command("uncertainty", config, "--method", "qmc", "--draws", 16, "--seed", 2),
        "optimise": command("optimise", config, "--region", "r01", "--region", "r02", "--joint"),
        "threshold": command("threshold", config, "--parameter=beta", "--target=0", "--between", 0.4, 0.7),
        "compare": command("compare", config, "--good", "i02"),
    }


USES = (names, data, solves, own_blocks, sweeps, analyses, configs)
USES += (*surface_0_2.USES, *surface_0_3.USES, *surface_0_4.USES)


def found_by(use, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", akme.ModelWarning)
        return json.loads(json.dumps(use(folder)))


if __name__ == "__main__":
    record = Path(sys.argv[1])
    answers = json.loads(record.read_text()) if record.exists() else {}
    for each_use in USES:
        if each_use.__name__ not in answers and each_use.__name__ in (sys.argv[2:] or [each_use.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                answers[each_use.__name__] = found_by(each_use, Path(scratch))
            record.write_text(json.dumps(answers) + "\n")
