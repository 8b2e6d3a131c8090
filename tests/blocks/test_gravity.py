"""The exercises of quantitative trade: closed links, deficits as shares, elastic supply, and exit."""

import json

import jax
import numpy as np
import pytest
import xarray as xr
from economies import SAMPLES, awkward, awkward_data, central, gtap, notes, paper, quietly, scenario
from numpy.testing import assert_allclose
from scipy import optimize

import akme_jax as akme

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
BALANCED, CLOSED = akme.Shock("foreign_savings", to=0.0), akme.Shock("iceberg", to=np.inf)
REGIONS, SIGMA = list("ABCDE"), np.array([2.5, 5.0, 9.0])


def flows(seed, goods=3):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 1, (goods, 5, 5)) + np.eye(5) * rng.uniform(0, 30, (goods, 5, 1))
    return xr.DataArray(values, {"good": list("xyz")[:goods], "source": REGIONS, "destination": REGIONS})


def world(seed=0, **settings):
    return akme.Model(akme.load(flows(seed)), **{"sigma_t": SIGMA} | settings)


def passes(model, shocks):
    return akme.audit(model, shocks).attrs["audit"] == "passes"


def between(one, other):
    pairs = (one, other), (other, one)
    return [akme.Shock("iceberg", source=a, destination=b, to=np.inf) for a, b in pairs]


@pytest.mark.xdist_group("closed")
class TestClosedLinks:
    @pytest.mark.parametrize("seed", range(6))
    def test_autarky_has_its_closed_form(self, seed):
        """Costinot and Rodriguez-Clare (2014): the product of home shares, by budget share over theta."""
        values = flows(seed).values
        spent, home = values.sum(axis=1), np.einsum("irr->ir", values)
        real_wage = np.prod((home / spent) ** (spent / spent.sum(axis=0) / (SIGMA[:, None] - 1)), axis=0)
        result = quietly(world(seed), [BALANCED, CLOSED]).check()
        assert_allclose(result.real_factor_price_pct[0], 100 * (real_wage - 1), rtol=1e-9)
        abroad = ~np.eye(5, dtype=bool)
        assert not np.asarray(result.trade_value)[:, abroad].any()
        assert (np.asarray(result.trade_pct)[:, abroad] == -100).all()

    def test_deficits_as_shares_need_no_shock_of_their_own(self):
        shares, fixed = quietly(world(deficits="share"), CLOSED), quietly(world(), [BALANCED, CLOSED])
        assert_allclose(shares.ev, fixed.ev, rtol=1e-9)

    def test_the_result_says_what_was_closed(self):
        result = quietly(world(), [BALANCED, CLOSED]).to_xarray()
        assert "closed links" in notes(result) and "5 blocs" in notes(result)
        assert json.loads(result.attrs["shocks"], parse_constant=pytest.fail)[1]["after"] == "inf"

    def test_a_deficit_that_cannot_be_carried_is_refused_with_the_remedy(self):
        with pytest.raises(akme.InputError, match='region A.*kind = "foreign_savings" and to = 0'):
            akme.solve(world(), CLOSED)

    @pytest.mark.parametrize(
        ("model", "shock", "words"),
        [
            (world, akme.Shock("iceberg", to=np.inf, intra_regional=True), "good x, region A every source"),
            (lambda: world(sigma_t=[1.0, 5, 5]), CLOSED, "sigma_t is 1 for good x"),
            (lambda: world(sigma_d=2.0), CLOSED, "all imports"),
        ],
    )
    def test_a_buyer_must_keep_a_substitute(self, model, shock, words):
        with pytest.raises(akme.InputError, match=words):
            akme.solve(model(), [BALANCED, shock])

    def test_only_an_iceberg_can_be_set_to_infinity(self):
        for kind, size in (
            ("tariff", {"to": np.inf}),
            ("iceberg", {"scale": np.inf}),
            ("iceberg", {"to": -np.inf}),
        ):
            with pytest.raises(akme.InputError, match="infinity"):
                akme.Shock(kind, **size)

    def test_a_later_shock_opens_a_link_again(self):
        assert abs(quietly(world(), [CLOSED, akme.Shock("iceberg", to=1.0)]).ev).max() < 1e-9

    def test_one_way_trade_is_named_as_the_cause(self):
        result = quietly(world(), [BALANCED, akme.Shock("iceberg", source="A", to=np.inf)])
        assert not result.converged and "A can import but not export" in result.message

    def test_too_little_trade_for_a_deficit_is_named_as_the_cause(self):
        result = quietly(world(sigma_t=9.0), akme.Shock("iceberg", scale=50.0))
        assert 'kind = "foreign_savings" and to = 0' in result.message and "fold" not in result.message

    @pytest.mark.parametrize("trade", ["armington", "melitz"])
    @pytest.mark.slow
    def test_blocs_are_the_limit_of_rising_costs(self, trade):
        model = world(trade={"y": trade}, gamma=8.0)
        shocks = [BALANCED, *between(["A", "B"], ["C", "D", "E"])]
        costly = [akme.Shock("iceberg", to=1e3, **dict(s.select.where)) for s in shocks[1:]]
        result = quietly(model, shocks).check()
        first = quietly(model, BALANCED)
        second = quietly(akme.Model(first.to_benchmark(), trade={"y": trade}, gamma=8.0), costly).check()
        assert_allclose(
            100 + result.welfare_pct, (100 + first.welfare_pct) * (1 + second.welfare_pct / 100), atol=2e-3
        )
        assert passes(model, shocks)
        assert_allclose(akme.decompose(model, shocks).ev_by_shock.sum("shock"), result.ev, rtol=1e-6)
        assert len(set(akme.Model(result.to_benchmark()).structure.blocs)) == 2

    @pytest.mark.slow
    def test_autarky_in_other_studies(self):
        shocks, values = [BALANCED, CLOSED], np.linspace(2, 8, 300)

        def ev(sigma):
            return akme.solve(world().replace(sigma_t=sigma), shocks).ev

        grid = akme.sweep(world(), shocks, {"sigma_t": values}, wrt="sigma_t")
        assert_allclose(grid.ev[::60], [ev(each) for each in values[::60]], rtol=1e-8)
        assert_allclose(grid.d_ev[100, 0], central(ev, values[100]), rtol=1e-6)
        assert_allclose(jax.jit(jax.jacrev(ev))(values[100]), grid.d_ev[100, 0], rtol=1e-6)
        later = [BALANCED, akme.Shock("iceberg", to=np.inf, period=1)]
        expected = [quietly(world(), some).ev for some in (BALANCED, shocks, shocks)]
        assert_allclose(akme.transition(world(), later, periods=3).ev, expected, rtol=1e-8)

    @pytest.mark.slow
    def test_melitz_autarky_with_inputs_matches_a_separate_implementation(self):
        unit = dict.fromkeys(("sigma_z", "sigma_y", "sigma_x"), 1.0)
        firms = {"trade": {"mfg": "melitz"}, "beta": 1.0, "gamma": 5.0, "sigma_t": [4.03030303030303, 6]}
        model = akme.Model(akme.load(SAMPLES / "inputs-3x2"), **unit, **firms)
        found = quietly(model, [BALANCED, CLOSED]).welfare_pct
        assert_allclose(found, [-5.638998019, -7.120461388, -6.665138227], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("sourcing", ["agent", "agent-markets"])
def test_an_embargo_by_some_agents_passes_the_audit(sourcing):
    model = awkward(awkward_data(0), sourcing)
    pair = {"source": "r01", "destination": "r02", "to": np.inf}
    assert passes(model, akme.Shock("iceberg", **pair)) and passes(
        model, akme.Shock("iceberg", agent="final", **pair)
    )


def test_the_gtap_economy_cannot_fall_into_blocs():
    model = akme.Model(akme.synthetic(3, 3, gtap=True), economy="gtap")
    with pytest.raises(akme.InputError, match="nest of their own"):
        akme.solve(model, CLOSED)
    with pytest.raises(akme.InputError, match="follow `investment`"):
        model.replace(deficits="share")


class TestDeficitShares:
    def test_against_the_gravity_equations(self):
        values, theta = flows(1, goods=1).values[0], 4.0
        costs = np.where(np.eye(5), 1.0, np.random.default_rng(0).uniform(0.8, 1.3, (5, 5)))
        income, spending = values.sum(axis=1), values.sum(axis=0)

        def state(wage):
            terms = values / spending * (wage[:, None] * costs) ** -theta
            spent = spending * wage * (income @ wage) / (spending @ wage)
            gaps = terms / terms.sum(axis=0) @ spent / (income * wage) - 1
            return gaps + income @ wage / income.sum() - 1, spent / spending * terms.sum(axis=0) ** (
                1 / theta
            )

        welfare = state(optimize.fsolve(lambda wage: state(wage)[0], np.ones(5), xtol=1e-12))[1]
        model = akme.Model(akme.load(flows(1, goods=1)), sigma_t=theta + 1, deficits="share")
        assert_allclose(
            quietly(model, akme.Shock("iceberg", to=costs)).welfare_pct, 100 * (welfare - 1), rtol=1e-8
        )

    @pytest.mark.slow
    def test_no_real_result_depends_on_the_numeraire(self):
        one, other = paper(deficits="share"), paper(deficits="share").replace(numeraire=None)
        assert_allclose(quietly(one, scenario(3)).ev, quietly(other, scenario(3)).ev, rtol=1e-8)
        assert passes(one, scenario(3))


class TestElasticSupply:
    def test_supply_is_an_endowment_shock_of_the_same_size(self):
        shock, elasticity = akme.Shock("iceberg", scale=1.2), np.linspace(0, 1, 5)[None]
        result = quietly(world(supply_elasticity=elasticity), shock).check()
        grown = (1 + result.real_factor_price_pct / 100) ** elasticity
        assert_allclose(
            quietly(world(), [shock, akme.Shock("endowment", scale=grown)]).ev, result.ev, rtol=1e-8
        )
        parts = akme.decompose(world(supply_elasticity=elasticity), shock).ev_by_channel.sel(
            channel="endowment"
        )
        assert parts[0] == 0 and (parts[1:] < 0).all()

    def test_the_derivative_at_zero_is_not_zero(self):
        shock = akme.Shock("iceberg", scale=1.2)
        step = (quietly(world(supply_elasticity=1e-6), shock).ev - quietly(world(), shock).ev) / 1e-6
        assert_allclose(akme.sensitivity(world(), shock, "supply_elasticity").d_ev[0], step, rtol=1e-4)

    @pytest.mark.slow
    def test_sluggish_factors_in_the_gtap_economy(self):
        with pytest.raises(akme.InputError, match="factor a02.*investment builds capital"):
            gtap(supply_elasticity=0.5)
        model = gtap(supply_elasticity=[{"factor": ["a01", "a03"], "value": 0.5}])
        assert passes(model, akme.Shock("tariff", add=0.1))


@pytest.mark.xdist_group("exit")
class TestExit:
    """Small industries leave, and some come back, as a tariff rises to 40%."""

    @staticmethod
    def model():
        unit = dict.fromkeys(("sigma_z", "sigma_y", "sigma_x"), 1.0)
        trade = {"oil": "krugman", "cars": "krugman"}
        return akme.Model(akme.load(SAMPLES / "exit-4x3"), trade=trade, beta=1.0, sigma_t=[51, 6, 6], **unit)

    @staticmethod
    def duty(rate=0.4):
        return akme.Shock("tariff", destination="A", to=rate, name="duty")

    def test_against_a_separate_implementation(self):
        result = quietly(self.model(), self.duty()).check()
        assert_allclose(result.welfare_pct[:3], [-0.2531925, -0.00769829155, 0.001592994204], atol=1e-8)
        assert "Exit: good cars, region D" in repr(result) and passes(self.model(), self.duty())

    @pytest.mark.slow
    def test_sweeps_derivatives_and_the_decomposition_pass_the_kinks(self):
        def ev(rate):
            return quietly(self.model(), self.duty(rate)).check().ev

        rates = np.linspace(0.02, 0.4, 20)
        grid = akme.sweep(self.model(), self.duty(), {"duty": rates}, wrt="duty", variables="exited")
        assert len(np.unique(grid.exited.values.reshape(20, -1), axis=0)) > 2
        assert_allclose(grid.ev, [ev(rate) for rate in rates], atol=1e-8)
        assert_allclose(grid.d_ev[-1, 0], central(ev, 0.4), rtol=1e-5)
        assert_allclose(
            jax.jit(lambda rate: akme.solve(self.model(), self.duty(rate)).ev)(0.4), ev(0.4), atol=1e-8
        )
        parts = akme.decompose(self.model(), self.duty(0.02))
        assert_allclose(parts.ev_by_channel.sum("channel"), grid.ev[0], atol=1e-6)
