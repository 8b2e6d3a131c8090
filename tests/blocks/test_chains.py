"""Value chains against the papers' matrix formulas, with the Leontief inverse formed in full."""

import numpy as np
import pytest
from economies import central, detailed, gtap, notes, quietly
from numpy.testing import assert_allclose

import akme_jax as akme
from akme_jax.report.answer import answer

pytestmark = pytest.mark.filterwarnings("ignore::akme_jax.errors.ModelWarning")
NAMES = ["value_added_trade", "export_content", "input_reliance"]


def in_full(data):
    """From a table whose trade is by agent, or is spread over agents by their purchases."""
    tables, (regions, goods) = data.tables, map(len, data.labels[:2])
    home = 0.0 if tables.domestic is None else tables.domestic
    freight = (tables.cif - tables.fob).sum(axis=(0, 1)) if tables.cif.shape[2] > 1 else None
    flows = tables.producer
    if freight is None:
        imported = tables.use - home
        mix = imported / np.maximum(imported.sum(axis=1, keepdims=True), 1e-300)
        flows, freight = flows * mix[:, None], ((tables.cif - tables.fob).sum(axis=1) * mix).sum(axis=0)
    flows = flows + np.einsum("gs,ad->gsad", tables.shipping / tables.shipping.sum(), freight)
    flows = flows + np.einsum("gad,sd->gsad", home + 0 * tables.use, np.eye(regions))
    Z, Y = (
        flows[:, :, :-1].transpose(1, 0, 3, 2).reshape(regions * goods, -1),
        flows[:, :, -1].transpose(1, 0, 2).reshape(-1, regions),
    )
    A = Z / np.maximum(Z.sum(axis=1) + Y.sum(axis=1), 1e-300)[None]
    B, v, own = (
        np.linalg.inv(np.eye(len(A)) - A),
        1 - A.sum(axis=0),
        np.arange(len(A)).reshape(regions, goods),
    )
    local = [np.linalg.inv(np.eye(goods) - A[np.ix_(at, at)]) for at in own]
    content = np.zeros((6, regions, regions))
    for s, r in ((s, r) for s in range(regions) for r in range(regions) if s != r):
        cut = A.copy()
        cut[np.ix_(own[s], np.delete(own, s, 0).ravel())] = 0.0
        foreign = np.where(np.isin(np.arange(len(v)), own[s]), 0.0, v)
        inputs, once = A[np.ix_(own[s], own[r])], v[own[s]] @ local[s]
        exports = Y[own[s], r] + inputs @ (B @ Y.sum(axis=1))[own[r]]
        direct, back = (
            once @ (Y[own[s], r] + inputs @ local[r] @ Y[own[r], r]),
            once @ inputs @ (B @ Y)[own[r], s],
        )
        added = (foreign @ np.linalg.inv(np.eye(len(A)) - cut))[own[s]] @ exports
        again = (v[own[s]] @ B[np.ix_(own[s], own[s])] - once) @ exports
        content[:, s, r] = (
            direct,
            once @ exports - direct - back,
            back,
            again,
            added,
            (foreign @ B)[own[s]] @ exports - added,
        )
    reliance = (
        100 * B.reshape(regions, goods, regions, goods).sum(axis=1).transpose(2, 0, 1) * (1 - np.eye(regions))
    )
    return (v[:, None] * (B @ Y)).reshape(regions, goods, regions).transpose(1, 0, 2), content, reliance


def test_the_data_follows_the_formulas():
    data = akme.synthetic(4, 5, seed=1, domestic=True, by_agent=True, sparse=True)
    found = akme.value_chains(data)
    for name, expected in zip(NAMES, in_full(data), strict=True):
        assert_allclose(found[name], expected, atol=1e-9 * expected.max(), err_msg=name)
    by_content = found.export_content.sum("destination")
    traded = 100 - 100 * by_content.sel(content="absorbed_by_importer") / by_content.sum("content")
    assert_allclose(found.backward_participation + found.forward_participation, traded)
    assert_allclose(found.value_added_balance, -found.value_added_balance.values.T)
    assert "same mix of sources" not in notes(found)
    shares, reliance = found.backward_participation, found.total_reliance.to_series()
    first, second = answer(found)
    assert (
        f"most for the exports of {shares.idxmax().item()}" in first
        and f"those of {shares.idxmin().item()}" in first
    )
    assert "that of {1} on {0}.".format(*reliance.idxmax()) in second


def test_a_solve_gives_them_before_and_after():
    wanted = [*NAMES, *(f"benchmark_{name}" for name in NAMES)]
    result = quietly(detailed(), akme.Shock("tariff", destination="r01", add=0.2), variables=NAMES)
    tables = detailed().tables
    pooled = tables._replace(
        **{name: getattr(tables, name).sum(axis=2, keepdims=True) for name in tables._fields[:4]}
    )
    before = akme.Benchmark(result.to_benchmark().labels, pooled)
    for name, expected in zip(wanted, [*in_full(result.to_benchmark()), *in_full(before)], strict=True):
        assert_allclose(getattr(result, name), expected, atol=1e-8 * expected.max(), err_msg=name)
    assert "same mix of sources" in notes(result.to_xarray())


@pytest.mark.slow
def test_reliance_can_be_targeted_and_differentiated():
    entry, link = "total_reliance_pct[source=r02,destination=r01]", {"source": "r02", "destination": "r01"}

    def reliance(rise):
        shock = akme.Shock("tariff", scale_power=rise, name="rise", **link)
        return quietly(detailed(), shock, variables="total_reliance").total_reliance[1, 0]

    held = quietly(
        detailed(),
        akme.Target(entry, akme.Select("tariff", **link), to=-100 / 3, by=[]),
        variables="instrument_move",
    )
    assert_allclose(reliance(np.exp(held.instrument_move[0])) / reliance(1.0), 2 / 3, 1e-7)
    shock = akme.Shock("tariff", scale_power=1.1, name="rise", **link)
    found = akme.sensitivity(detailed(), shock, "rise", of=entry.replace("_pct", ""))
    assert_allclose(found.d_total_reliance.item(), central(reliance, 1.1, 1e-3), 1e-6)


def test_in_the_gtap_economy_all_value_added_is_absorbed():
    """Activities make several goods there, and freight comes by mode."""
    result = quietly(gtap(), akme.Shock("tariff", destination="r01", add=0.1), variables=NAMES)
    a = result.to_benchmark().detail.accounts
    output, abroad = a.make.sum(axis=(0, 1)), 1 - np.eye(3)
    landed = (a.cif - a.fob + a.producer).sum(axis=(1, 2)) / np.maximum(a.imported.sum(axis=1), 1e-300)
    purchases = a.home + a.imported * landed[:, None]
    inputs, final = purchases[:, :-3].sum(axis=(0, 1)), purchases[:, -3:].sum(axis=(0, 1))
    assert_allclose(result.value_added_trade.sum(axis=(0, 2)), output - inputs, 1e-8)
    assert_allclose(result.value_added_trade.sum(axis=(0, 1)), final, 1e-8)
    exported = (result.value_added_trade.sum(axis=0) * abroad).sum(axis=1)
    assert_allclose(result.export_content[:2].sum(axis=(0, 2)), exported, 1e-8)
