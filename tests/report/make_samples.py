"""Rewrites samples/, the results that the report's tests read. Name some to rewrite only those.

python tests/report/make_samples.py [NAME ...]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import akme_jax as akme

CONFIGS = Path(__file__).parents[2] / "configs"
TARIFF = akme.Shock("tariff", good="i02", destination="r01", add=0.2, intra_regional=False)


def study(name):
    return akme.read_config(CONFIGS / f"{name}.toml")


def gtap_model():
    data = akme.synthetic(3, 5, gtap=True, joint=True)
    sigma = {"good": "i02", "value": 4.0}
    return akme.Model(data, economy="gtap", trade={"i02": "krugman"}, sigma_t=sigma, entry_response=0.5)


def unstable_model():
    return akme.Model(akme.synthetic(4, 5), trade="krugman", beta=1.0, sigma_t=[4.0, 1.4, 4.0, 1.4, 4.0])


def targets():
    quota = study("quota")
    return akme.solve(quota.model, [TARIFF, *quota.shocks])


def gtap():
    return akme.solve(gtap_model(), TARIFF)


def decompose():
    return akme.decompose(gtap_model(), [TARIFF, akme.Shock("saving", region="r02", scale=1.02)])


def scenarios():
    return akme.scenarios(study("scenarios").model, study("scenarios").scenarios)


def stability():
    return akme.stability(unstable_model())


def transition():
    return akme.transition(unstable_model(), TARIFF, periods=40, entry_speed=1.0)


def baseline():
    growth = akme.Shock("productivity", region="r02", scale=1.05, name="growth")
    return akme.transition(gtap_model(), [growth, TARIFF], periods=6, baseline="growth")


def estimate():
    """With `firms`, which has no effect while `nu` is 0."""
    fit = study("estimate")
    return akme.estimate(fit.model, fit.shocks, fit.options["estimate"]["observed"], ["beta", "firms"])


def optimise():
    taxes = ["tariff[good=i02]", "output_tax[sector=i02]"]
    return akme.optimise(study("optimise").model, regions=["r01", "r02"], nash=True, instrument=taxes)


def sweep():
    axes = [akme.Axis("beta", "beta", np.linspace(0.5, 1.0, 11)), akme.Axis("rate", "rise", [0, 1e-3, 0.1])]
    rise = akme.Shock("tariff", good="i02", destination="r01", add=0.1, intra_regional=False, name="rise")
    return akme.sweep(unstable_model(), rise, axes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", akme.ModelWarning)
    for make in (
        targets,
        gtap,
        scenarios,
        stability,
        transition,
        sweep,
        baseline,
        estimate,
        optimise,
        decompose,
    ):
        if make.__name__ in sys.argv or not sys.argv[1:]:
            print(akme.save(make(), Path(__file__).with_name("samples") / f"{make.__name__}.nc"), flush=True)
