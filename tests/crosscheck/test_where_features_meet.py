"""Small cases in which a study once differed from `solve`, or a file was read as what it does not say."""

import json
import random
import shutil

import numpy as np
import pytest
from economies import SAMPLES, bundled, central, notes, quietly
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import akme_jax as akme
from akme_jax.blocks.economies import PAPERS
from akme_jax.cli import app
from akme_jax.inputs.entries import split
from akme_jax.inputs.labels import ModelLabels
from akme_jax.inputs.selector import as_select, entry, field_mask
from akme_jax.results.goals import with_goals

LINK = "[good=i02,source=r01,destination=r02]"


def standard(**settings):
    return akme.Model(akme.synthetic(3, 5, factors=4, gtap=True), economy="gtap", **settings)


def run(*arguments):
    finished = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert finished.exit_code == 0
    return finished


def solved(config):
    study = akme.read_config(config)
    return quietly(study.model, study.shocks).check()


@pytest.mark.xdist_group("standard")
@pytest.mark.slow
class TestBaseline:
    quota = akme.Target(f"trade_pct{LINK}", f"tariff{LINK}", at_most=-50, name="quota")

    def test_a_target_that_moves_the_benchmark_is_policy(self):
        path = akme.transition(standard(), self.quota, periods=3, variables="binds")
        assert_allclose(path.ev[0], quietly(standard(), self.quota).ev, rtol=1e-8)
        assert path.ev[0].min() == pytest.approx(-41.2, abs=0.05) and "so it is policy" in notes(path)
        assert path.binds.all() and not path.baseline_binds.any()
        assert_allclose(path.baseline_ev, akme.transition(standard(), [], periods=3).baseline_ev, atol=1e-6)

    def test_unless_the_baseline_names_it(self):
        path = akme.transition(standard(), self.quota, periods=3, baseline="quota")
        assert abs(path.ev).max() < 1e-7 and "holds on both paths" in notes(path)
        assert_allclose(path.baseline_ev[0], quietly(standard(), self.quota).ev, rtol=1e-8)

    def test_a_target_that_does_not_is_a_closure(self):
        fixed = akme.Target(f"trade_pct{LINK}", f"tariff{LINK}", to=0.0)
        path = akme.transition(
            standard(), [akme.Shock("iceberg", scale=1.05), fixed], periods=3, variables="achieved"
        )
        assert abs(path.achieved).max() < 1e-7 and abs(path.baseline_achieved).max() < 1e-7
        assert "so it is a closure" in notes(path)

    def test_a_derivative_to_a_kind_of_shock_leaves_the_baseline_alone(self):
        def path(rate, **options):
            duty = akme.Shock("tariff", destination="r02", add=rate, intra_regional=False)
            return akme.transition(standard(), duty, periods=3, **options)

        slopes = path(0.1, wrt="tariff[destination=r02]").d_ev[:, 0]
        assert slopes[0, 1] == pytest.approx(1876.85, abs=0.01)
        assert_allclose(slopes, central(lambda rate: path(rate).ev, 0.1), rtol=1e-6)


@pytest.mark.xdist_group("growth")
@pytest.mark.slow
class TestGrowth:
    @pytest.mark.parametrize(("periods", "speed"), [(20, 0.25), (60, 0.25), (60, 0.1)])
    @pytest.mark.parametrize("shock", [None, akme.Shock("saving", region="r01", scale=1.5)], ids=bool)
    def test_it_is_not_tipping_or_overshooting(self, periods, speed, shock):
        path = akme.transition(standard(trade={"i02": "krugman"}), shock, periods=periods, entry_speed=speed)
        assert (path.fate.sel(good="i02") == "settles").all() and "Warning" not in notes(path)

    def test_it_does_not_hide_overshooting(self):
        path = akme.transition(standard(trade={"i02": "krugman"}, beta=0.1), [], periods=7, entry_speed=2.6)
        assert "entry overshoots" in notes(path)

    def test_it_does_not_hide_tipping(self):
        model = standard(trade={"i02": "krugman"}, beta=1.0, sigma_t=1.6, sigma_d=3.0, sigma_x=2.0)
        assert not akme.stability(model).stable
        path = akme.transition(model, akme.Shock("productivity", sector="i02", region="r01", scale=0.98))
        assert path.fate.sel(good="i02", region="r01") in ("tips down", "exits")


@pytest.mark.xdist_group("direction")
@pytest.mark.slow
class TestDirectionOfABound:
    """This instrument lowers the flow at a low beta, and raises it at a high one."""

    def changes(self, **bound):
        result, instrument = (
            "trade_pct[good=i03,source=r03,destination=r01]",
            "tariff[good=i01,source=r03,destination=r01]",
        )
        return [akme.Target(result, instrument, **bound)]

    def model(self, beta):
        return akme.Model(bundled("gtap8-3x3"), trade={"i02": "melitz"}, beta=beta)

    @pytest.mark.parametrize("limit", [0.25, None])
    def test_in_a_sweep(self, limit):
        changes, betas = self.changes(at_most=-0.2, limit=limit), np.linspace(0.1, 0.9, 41)
        expected = np.array([quietly(self.model(beta), changes).ev for beta in betas[::4]])
        assert_allclose(expected[-1], [-13.29, 0.26, 7.30], atol=0.005)
        for own in (0.1, 0.9):
            found = akme.sweep(self.model(own), changes, {"beta": betas}).ev[::4]
            assert_allclose(found, expected, rtol=1e-6, atol=1e-8)

    def test_in_the_critical_beta(self):
        found = [
            akme.stability(self.model(own), self.changes(at_most=-0.02)).critical_beta for own in (0.5, 0.7)
        ]
        assert_allclose(found, 0.685, atol=1e-3)


@pytest.mark.slow
def test_the_uncertainty_of_a_fit_shocks_the_links_that_were_fitted():
    model, sizes = akme.Model(bundled("gtap8-3x3")), {"r01": 1.02, "r02": 1.04, "r03": 1.03}
    truth = quietly(
        model, [akme.Shock("iceberg", destination=r, to=x, intra_regional=True) for r, x in sizes.items()]
    )
    observed = (
        truth.to_pandas("welfare_pct", "consumer_price_pct").reset_index().melt("region", var_name="result")
    )
    fit = akme.estimate(model, [], observed.assign(sd=0.05), "iceberg[intra_regional=true]", by="destination")
    mean = akme.uncertainty(model, [], fit, methods="delta")["mean"][0]
    assert_allclose(mean, truth.ev, rtol=1e-6)
    assert mean[0] == pytest.approx(-577, abs=0.5)


AWKWARD = ("a|b", "food, drink=x", 'say "so"', "[1]", "c,d", "back\\slash", "é=", "x]")


@pytest.mark.parametrize("seed", range(60))
def test_a_printed_name_selects_the_same_entries_when_read_back(seed):
    rng = random.Random(seed)
    model = (
        standard() if seed % 2 else akme.Model(akme.synthetic(3, 5, by_agent=True), sourcing="agent-markets")
    )
    names, old = rng.sample(AWKWARD, 8), model.labels
    goods = tuple(names[3:])
    labels = ModelLabels.of(
        akme.data.benchmark.Labels(tuple(names[:3]), goods, old.factors), goods, old.finals
    )
    structure = model.structure
    field = rng.choice(
        ["tariff", "iceberg", rng.choice([x for x in PAPERS.quantities if not structure.absence(x)])]
    )
    axes = structure.axes(field)
    where = {axis: rng.sample(labels.along(axis), 2) for axis in axes if rng.random() < 0.5}
    select = akme.Select(field, intra_regional=rng.random() < 0.5, **where)
    assert as_select(str(select)) == select
    groups = split(select, [axis for axis in axes if rng.random() < 0.5], structure, labels)
    whole, printed = field_mask(select, structure, labels), groups.names(select, labels)
    for number, name in enumerate(printed):
        own = whole & (groups.spread(np.arange(len(printed))) == number) & groups.kept
        assert (field_mask(as_select(name), structure, labels) == own).all(), name


def test_a_target_on_a_regions_own_link_is_named_so():
    model = standard()
    own = entry("trade_pct", ("good", "source", "destination"), (1, 0, 0), model.labels)
    target = akme.Target(str(own), "productivity[sector=i02,region=r01]", to=1.0)
    problem = akme.equilibrium.model.at_benchmark(model)
    assert with_goals(problem, model.labels, [target])[1].targets == (str(own),)


@pytest.mark.slow
def test_no_channel_moves_with_the_price_level():
    study = akme.read_config(SAMPLES / "decomposition-deflator/study.toml")
    assert abs(akme.decompose(study.model, study.shocks).ev_part).max() < 1e-6


@pytest.mark.xdist_group("inelastic")
@pytest.mark.parametrize("expansion", [[0.01, 1, 1.1], [1e-4, 1, 1.1], [{"good": "i01", "value": 0.0}]])
def test_the_audit_passes_where_demand_is_nearly_inelastic(expansion):
    study = akme.read_config(SAMPLES / "audit-crash-inelastic-good/study.toml")
    model = study.model.replace(cde_expansion=expansion)
    assert akme.audit(model, study.shocks).attrs["audit"] == "passes"


def test_some_good_must_respond_to_income():
    with pytest.raises(akme.InputError, match="region r01. It is 0 for every good"):
        akme.read_config(SAMPLES / "audit-crash-inelastic-good/study.toml").model.replace(
            cde_expansion=[0, 1, 1]
        )


@pytest.mark.xdist_group("har")
class TestParameters:
    @pytest.mark.slow
    def test_altertax(self, tmp_path):
        folder = shutil.copytree(SAMPLES / "altertax-keeps-elasticities", tmp_path / "case")
        warned = run("solve", folder / "altertax.toml", "--updated", folder / "cobb-douglas").stderr
        assert "--keep-parameters" in warned and "sigma_t" in warned
        kept = run("solve", folder / "altertax.toml", "--updated", folder / "updated", "--keep-parameters")
        assert "Warning" not in kept.stderr
        found = solved(folder / "policy.toml").ev
        assert_allclose(found, solved(folder / "right.toml").ev, rtol=1e-7)
        assert found[1] == pytest.approx(-483, abs=0.5)

    def test_in_python(self):
        data = bundled("gtap8-3x3")
        result = quietly(akme.Model(data, sigma_t=3.0), akme.Shock("iceberg", scale=1.05))
        with pytest.warns(akme.ModelWarning, match="takes sigma_t from the run"):
            assert (result.to_benchmark().elasticities["sigma_t"] == 3).all()
        np.testing.assert_equal(result.to_benchmark(keep_parameters=True).elasticities, data.elasticities)

    def test_the_file_that_a_command_file_names_is_read(self):
        folder = SAMPLES / "other-parameter-file"
        found = solved(folder / "study.toml")
        assert_allclose(found.ev, solved(folder / "right.toml").ev, rtol=1e-9)
        assert found.ev[1] == pytest.approx(129.1, abs=0.05) and not found.warnings

    def test_where_it_cannot_be_there_is_a_warning(self):
        folder = SAMPLES / "other-parameter-file"
        shock = akme.Shock("tariff", file=folder / "run.cmf")
        usual, high = (
            quietly(akme.Model(akme.load(folder / "data", parameters=name), economy="gtap"), shock)
            for name in (None, "HIGH.prm")
        )
        assert "names high.prm for the parameters, but those of default.prm" in usual.warnings[0]
        assert high.ev[1] == pytest.approx(129.1, abs=0.05) and not high.warnings
        with pytest.raises(akme.InputError, match="parameters: there is no low.prm"):
            akme.load(folder / "data", parameters="low.prm")
        with pytest.raises(akme.InputError, match="goes with GTAP's header array files only"):
            akme.load("gtap8-3x3", parameters="high.prm")


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [
        ("swallowed", "tariff", "line 2: 'Verbal description = Big cut' does not end in a semicolon"),
        ("version-clash", "export_tax", "line 3: 'trad_comm' is not in version 7"),
    ],
)
def test_a_command_file_is_not_solved_as_what_it_does_not_say(name, kind, cause):
    with pytest.raises(akme.InputError, match=cause):
        akme.solve(standard(), akme.Shock(kind, file=SAMPLES / f"misleading-commands/{name}.cmf"))


@pytest.mark.slow
def test_a_shock_from_a_command_file_brings_its_closure():
    result = quietly(standard(), akme.Shock("tariff", file=SAMPLES / "misleading-commands/fixed-output.cmf"))
    assert abs(result.output_pct[0]).max() < 1e-8 < abs(result.output_pct[1]).min()


@pytest.mark.xdist_group("standard")
def test_what_changes_the_meaning_of_a_shock_is_a_warning(tmp_path):
    (tmp_path / "run.cmf").write_text('Shock to(PROD_COMM,"r01") = uniform 1;')
    result = quietly(standard(), akme.Shock("output_tax", file=tmp_path / "run.cmf"))
    assert "part in CGDS" in result.warnings[0]
    assert sum("CGDS" in note for note in json.loads(result.to_xarray().attrs["notes"])) == 1


def test_a_label_spelled_two_ways_is_named_in_both():
    with pytest.raises(akme.InputError, match="'NatlRes' for 'NatRes'"):
        akme.read_config(SAMPLES / "factor-spelled-differently/study.toml")
