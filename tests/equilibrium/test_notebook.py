"""What a notebook sees of data and models: labels, completion, and derivatives with real axes."""

import inspect
from dataclasses import replace

import jax
import numpy as np
import pytest
from economies import bundled, central, gtap_data
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.blocks.economies import PARAMETERS
from akme_jax.inputs.choices import CHOICES

DATA = bundled("gtap8-3x3")
MODEL = akme.Model(DATA)
DUTY = akme.Shock("tariff", destination="r01", add=0.1, intra_regional=False)


def test_the_data_by_label():
    plain = DATA.to_xarray()
    assert (
        plain.market.sel(good="i02", source="r02", agent="final", destination="r01")
        == DATA.tables.market[1, 1, 3, 0]
    )
    assert_allclose(plain.sigma_t.sel(good=list(DATA.sectors)), DATA.elasticities["sigma_t"])
    world = akme.synthetic(3, 5, gtap=True, energy=True)
    full = world.to_xarray(detail=True)
    assert full.market.dims == ("good", "source", "destination") and full.agent[-1] == "investment"
    assert_allclose(full.make_cost, world.detail.accounts.make_cost)
    assert_allclose(full.emissions_from_fuel.sum(), world.to_xarray().emissions_from_fuel.sum())
    with pytest.raises(akme.InputError, match="only the plain tables"):
        DATA.to_xarray(detail=True)


@pytest.mark.parametrize("settings", [{}, {"economy": "gtap"}, {"sourcing": "agent-markets"}])
def test_parameters_come_out_by_label_and_go_back_in(settings):
    model = akme.Model(gtap_data(), **settings, beta=[{"destination": "r02", "value": 0.2}])
    shown = model.to_xarray()
    assert tuple(shown.region.values) == model.regions and (shown.beta.sel(destination="r02") == 0.2).all()
    again = model.replace(
        **{
            name: array.isel(dict.fromkeys(array.dims, slice(None, None, -1)))
            for name, array in shown.items()
        }
    )
    assert again.to_xarray().identical(shown)


def test_every_key_completes():
    for method in (akme.Model, MODEL.replace):
        keys = set(inspect.signature(method).parameters) - {"data", "settings"}
        assert keys == {*CHOICES, *PARAMETERS, "technology", "household"}


@pytest.mark.slow
def test_a_sensitivity_with_real_axes():
    options = {"wrt": "tariff[good=i02|i03]", "by": ["good", "source", "destination"], "of": "ev"}
    row, cube = (akme.sensitivity(MODEL, DUTY, **options, unstack=each) for each in (False, True))
    assert cube.d_ev.dims == ("good", "source", "destination", "region") and list(cube.good) == ["i02", "i03"]
    one = row.d_ev.sel(parameter="tariff[good=i03,source=r02,destination=r01]")
    assert_allclose(cube.d_ev.sel(good="i03", source="r02", destination="r01"), one)
    assert cube.d_ev.sel(source="r01", destination="r01").isnull().all()
    line = akme.sensitivity(MODEL, DUTY, "sigma_c", by="region", of="ev", unstack=True)
    assert line.d_ev.dims == ("wrt_region", "region")


@pytest.mark.slow
def test_a_derivative_toward_other_data():
    other = akme.solve(MODEL, akme.Shock("endowment", region="r02", scale=1.5)).to_benchmark()

    def mixed(share):
        pooled = {
            name: flow.sum(axis=2, keepdims=True) for name, flow in list(DATA.tables._asdict().items())[:4]
        }
        ends = DATA.tables._replace(**pooled), other.tables
        tables = jax.tree.map(lambda here, there: here + share * (there - here), *ends)
        return akme.solve(akme.Model(replace(DATA, tables=tables)), DUTY).ev

    slope = jax.jacfwd(lambda share: akme.solve(MODEL.toward(other, share), DUTY).ev)(0.2)
    assert_allclose(slope, central(mixed, 0.2, 1e-2), rtol=1e-7)
    assert_allclose(akme.solve(MODEL.toward(other, 0.2), DUTY).ev, mixed(0.2), rtol=1e-9)
    assert np.abs(slope).min() > 1


def test_toward_needs_the_same_labels():
    with pytest.raises(akme.InputError, match="other labels"):
        MODEL.toward(bundled("mix-3x3"), 0.5)
