"""Every study agrees with `solve`. A sample is marked slow; `-m everything` runs the whole array."""

from itertools import combinations, product

import jax
import numpy as np
import pandas as pd
import pytest
from covering import FEATURES, QUOTA, SHOCKED, STUDIES, exists, sample, trials
from economies import central, quietly
from numpy.testing import assert_allclose
from scipy import stats

import akme_jax as akme
from akme_jax.blocks.economies import SHOCKS
from akme_jax.blocks.layout import layout_of
from akme_jax.core.quantities import FACTOR, LINK, RATE
from akme_jax.equilibrium.scenario import Scenario
from akme_jax.inputs.selector import as_select

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
SAMPLE = sample()
TRIALS = list(dict.fromkeys(trials() + SAMPLE))


def agree(found, expected, tolerance=1e-7):
    """Relative to the largest value."""
    assert np.isfinite(expected).all() and np.abs(expected).max() > 0
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def as_shock(name, **size):
    """The shock to the entries that a printed name selects."""
    select = as_select(name)
    return akme.Shock(select.name, intra_regional=select.intra_regional, **dict(select.where), **size)


def nudged(trial, step):
    """The changes with a small addition to the shocked entries, as a derivative to their kind has it."""
    return [*trial.changes(), akme.Shock(trial.kind, add=step, **trial.selector)]


def kind_of(trial):
    """The shocked entries as an input, unless they cannot all rise."""
    return [akme.Select(trial.kind, **trial.selector)] * (trial.kind != "foreign_savings")


def sweep(trial):
    (name, *ends), rng = trial.parameter, np.random.default_rng(0)
    count = 16 if trial.size == "dense" else 6  # enough for prediction
    values, sizes = np.linspace(*ends, count), np.linspace(1, trial.magnitude, count + 1)[1:]
    axes = [akme.Axis("a", name, values), akme.Axis("b", "policy", sizes)]
    grid = akme.sweep(trial.model, trial.changes(), axes, method=trial.method)
    picked = rng.integers(count, size=(4, 2))
    expected = [trial.ev(trial.changes(sizes[j]), trial.at(values[i])) for i, j in picked]
    assert grid.converged.all()
    agree(grid.ev.values[*picked.T], expected)
    table = pd.DataFrame({name: values[picked[:, 0]], "policy": sizes[picked[:, 1]]})
    agree(akme.sweep(trial.model, trial.changes(), table).ev, expected)


def scenarios(trial):
    given = {"both": trial.changes(), "shock": [trial.shock()]}
    found = akme.scenarios(trial.model, given, method=trial.method)
    agree(found.ev, [trial.ev(changes) for changes in given.values()])
    earlier = akme.solve(trial.at(trial.parameter[1]), trial.changes(1 + 0.9 * (trial.magnitude - 1)))
    agree(akme.solve(trial.model, trial.changes(), method=trial.method, start=earlier).ev, trial.ev())


def wrt(trial):
    name, low, high = trial.parameter
    values = np.linspace(low, high, 40)
    inputs = [name, "policy", *kind_of(trial)]
    found = akme.sweep(trial.model, trial.changes(), {name: values}, wrt=inputs, method=trial.method)

    def swept(changes, value=values[17]):
        return akme.sweep(trial.model, changes, {name: [value]}).ev[0]

    slopes = found.d_ev[17]
    agree(slopes[0], central(lambda value: swept(trial.changes(), value), values[17], 1e-2), 1e-5)
    agree(slopes[1], central(lambda size: swept(trial.changes(size)), trial.magnitude, 1e-3), 1e-5)
    if kind_of(trial):
        agree(slopes[2], central(lambda step: swept(nudged(trial, step)), 0.0, 1e-3), 1e-5)


def grad(trial):
    def ev(value, size):
        result = akme.solve(trial.at(value), trial.changes(size), method=trial.method)
        return (result.ev[:3] * np.array([1, 2, -1])).sum()

    value, size = trial.parameter[2], trial.magnitude
    to_value, to_size = jax.grad(ev, (0, 1))(value, size)
    agree(to_value, central(lambda x: ev(x, size), value, 1e-2), 1e-5)
    agree(to_size, central(lambda x: ev(value, x), size, 1e-3), 1e-5)


def sensitivity(trial):
    name, _, value = trial.parameter
    model, inputs = trial.at(value), [name, "policy", *kind_of(trial)]
    found = akme.sensitivity(model, trial.changes(), inputs)
    agree(found.ev, trial.ev(model=model))
    agree(found.d_ev[0], central(lambda x: trial.ev(model=trial.at(x)), value, 1e-2), 1e-5)
    agree(found.d_ev[1], central(lambda x: trial.ev(trial.changes(x), model), trial.magnitude, 1e-3), 1e-5)
    if kind_of(trial):
        agree(found.d_ev[2], central(lambda step: trial.ev(nudged(trial, step), model), 0.0, 1e-3), 1e-5)
    backward = akme.sensitivity(model, trial.changes(), inputs, of="ev[region=r02]")
    assert_allclose(backward.d_ev[:, 0], found.d_ev[:, 1], rtol=1e-6, atol=1e-9)


def transition(trial):
    def path(changes, **options):
        return akme.transition(trial.model, changes, **{"periods": 3} | options)

    found = path(trial.changes(), wrt=["policy", *kind_of(trial)])
    agree(found.ev[0], trial.ev(model=trial.model.replace(entry_response=0.0)))
    agree(found.d_ev[:, 0], central(lambda size: path(trial.changes(size)).ev, trial.magnitude, 1e-3), 1e-5)
    if kind_of(trial):
        agree(found.d_ev[:, 1], central(lambda step: path(nudged(trial, step)).ev, 0.0, 1e-3), 1e-5)
    long = path(trial.changes(), periods=40, entry_speed=0.8)
    assert "fate" not in long or set(long.fate.values.ravel()) == {"", "settles"}
    assert "overshoots" not in long.attrs["notes"]
    if trial.economy == "akm":
        agree(long.ev[-1], trial.ev())


def foresight(trial):
    """Where nobody else would look ahead, workers do."""

    def path(model, changes, **options):
        return akme.transition(
            model, changes, **{"periods": 4, "discount": 0.6, "entry_speed": 0.8} | options
        )

    is_static = trial.economy == "akm" and trial.theory == "armington"
    moving = trial.model.replace(workers={"factor": "a03", "staying": 0.5}) if is_static else trial.model
    found = path(moving, trial.changes(), wrt="policy")
    assert found.converged.all()
    agree(
        found.d_ev[:, 0],
        central(lambda size: path(moving, trial.changes(size)).ev, trial.magnitude, 1e-3),
        1e-5,
    )
    if trial.economy == "akm":
        agree(found.ev[0], trial.ev(model=moving.replace(entry_response=0.0)))
    if trial.economy == "akm" and not is_static:
        agree(path(moving, trial.changes(), periods=60).ev[-1], trial.ev())
    if (
        trial.economy == "gtap"
    ):  # with a vanishing discount, the periods solved together are those solved in turn
        agree(*(path(moving, trial.changes(), discount=discount).ev for discount in (1e-12, 0.0)))


def uncertainty(trial):
    name, _, value = trial.parameter
    size = (1 + trial.magnitude) / 2
    unsure = [
        akme.Uncertain(name, stats.norm(value, 1e-9)),
        akme.Uncertain("policy", stats.norm(size, 1e-10)),
    ]
    found = akme.uncertainty(trial.model, trial.changes(), unsure, draws=32, sobol=False)
    for statistic in ("mean", "lower", "upper"):
        agree(found[statistic], [trial.ev(trial.changes(size), trial.at(value))] * 3, 1e-6)


def estimate(trial):
    """A parameter and the levels of the shocked entries, one for each region, are recovered."""
    (name, _, value), quantity = trial.parameter, SHOCKS[trial.kind]
    if quantity.unit in (RATE, FACTOR):
        select = akme.Select(trial.kind, **trial.selector)
        start, truth = (
            [*trial.of_the_rule, *trial.targets],
            [
                as_shock(select, to=0.06 + (quantity.unit == FACTOR) * 0.96),
                *trial.of_the_rule,
                *trial.targets,
            ],
        )
    else:
        select, start, truth = "policy", trial.changes(1.01), trial.changes()
    seen = quietly(trial.at(value), truth).check().to_xarray()
    # Some shocks tell little about the parameter. A wide distribution would be cut off, which moves its mean.
    observed = pd.concat(
        seen[result].to_dataframe("value").reset_index().assign(result=result, sd=1e-7)
        for result in ("welfare_pct", "output_pct", "wholesale_price_pct")
    ).fillna("")
    by = "destination" if quantity.axes[-4:] == LINK else "region"
    fit = akme.estimate(trial.model, start, observed, [name, select], by=by if select != "policy" else ())
    agree(fit.fitted, fit.observed, 1e-5)
    agree(akme.uncertainty(trial.model, start, fit, methods="delta")["mean"][0], seen.ev, 1e-5)


def optimise(trial):
    options = {"regions": "r02", "instrument": ["export_tax[good=i03]"], "bounds": (0.0, 1.0)}
    found = akme.optimise(trial.model, trial.changes(), **options)

    def changes(step=0.0):
        return [*trial.changes(), as_shock(found.instrument.item(), to=found.rate.item() + step)]

    agree(found.ev, trial.ev(changes()))
    allowed = [step for step in (-1e-3, 1e-3) if 0 <= found.rate.item() + step <= 1]
    assert found.at_bound.item() == (found.rate.item() in (0.0, 1.0))
    assert found.ev[1] > max(trial.ev(changes(step))[1] for step in allowed)


def threshold(trial):
    name, low, high = trial.parameter
    value = 0.3 * low + 0.7 * high
    target = trial.ev(model=trial.at(value))[0]
    options = {"of": "ev[region=r01]", "target": target, "between": (low, high), "points": 5}
    found = akme.threshold(trial.model, trial.changes(), name, **options)
    assert abs(found.threshold - value).min() < 1e-5
    agree([trial.ev(model=trial.at(each))[0] for each in found.threshold.values], target)


def decompose(trial):
    found = akme.decompose(trial.model, trial.changes())
    agree(found.ev_part.sum(["shock", "channel"]), trial.ev(), 1e-6)
    if trial.economy == "gtap":  # the papers' economy has no shock that moves the price level alone
        inflation = akme.Shock("factor_tax", scale_power=1.1)
        nothing = akme.decompose(
            trial.model.replace(investment="fixed-shares", supply_elasticity=0.0, blocks=[]), inflation
        )
        assert abs(nothing.ev_by_channel).max() < 1e-9 * trial.model.tables.factors.sum()


def updated(trial):
    first = quietly(trial.model, trial.changes()).check()
    middle = first.to_benchmark()
    has_profit = trial.theory != "armington" and trial.entry != "free"
    has_tornqvist_index = (trial.economy, trial.rule) == ("gtap", "elastic_supply")  # which does not chain
    if trial.has_carbon or trial.blocks != "none" or has_profit or has_tornqvist_index:
        assert any("further shocks will not end where one joint shock does" in note for note in middle.notes)
        return
    again = trial.shock(name=None)
    if (trial.rule, trial.kind) == (
        "deficit_shares",
        "foreign_savings",
    ):  # which is at each benchmark's income
        again = akme.Shock("foreign_savings", to=0.0)
    second = quietly(akme.Model(middle, **trial.settings), again).check()
    moved = [as_shock(f"tariff{QUOTA}", to=first.instrument[0]) for _ in trial.targets]
    whole = quietly(trial.model, [trial.shock(), again, *trial.of_the_rule, *moved]).check()
    agree((100 + first.output_pct) * (100 + second.output_pct) / 100 - 100, whole.output_pct)


def audit(trial):
    assert akme.audit(trial.model, trial.changes()).attrs["audit"] == "passes"


@pytest.mark.everything
@pytest.mark.parametrize(
    "trial", [pytest.param(trial, marks=[pytest.mark.slow] * (trial in SAMPLE)) for trial in TRIALS], ids=str
)
def test_the_study_agrees_with_solve(trial, monkeypatch):
    if trial.solver == "wide":
        monkeypatch.setenv("AKME_BATCHING", "accelerator")
    structure = Scenario.of(trial.model, trial.shock()).problem.structure
    assert layout_of(structure).dense == (trial.size == "dense")
    globals()[trial.study](trial)


def test_every_pair_of_features_meets():
    assert {*SHOCKED, "price_level", "transfer"} == set(SHOCKS) and [trial.study for trial in SAMPLE] == list(
        STUDIES
    )
    for one, other in combinations(FEATURES, 2):
        met = {(getattr(trial, one), getattr(trial, other)) for trial in TRIALS}
        for pair in set(product(FEATURES[one], FEATURES[other])) - met:
            economies = pair[:1] if one == "economy" else FEATURES["economy"]
            assert not any(exists(each, pair[0]) and exists(each, pair[1]) for each in economies)
