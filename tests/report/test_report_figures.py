import itertools

import matplotlib
import numpy as np
import pytest
import xarray as xr
from report_samples import AWKWARD, KINDS, awkward, drawn, stored, with_failure, with_regions, words

import akme_jax as akme


def bars(axes):
    return {
        tick.get_text(): bar.get_width()
        for tick, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)
    }


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_with_awkward_labels(kind):
    before = dict(dict.items(matplotlib.rcParams))
    figure = akme.plot(awkward(kind))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(dict.items(matplotlib.rcParams)) == before and figure.canvas.manager is None
    if stored(kind).sizes.get("region") == 3:
        assert AWKWARD[2].replace("$", r"\$") in words(figure)


@pytest.mark.parametrize(
    "kind", ["solve", "sweep", "uncertainty", "decompose", "optimise", "compare", "levels"]
)
def test_one_selected_region_draws(kind):
    assert "r02" in words(drawn(stored(kind).sel(region="r02")))


def test_tornadoes_of_many_results():
    result = stored("sensitivity").isel(parameter=[0, 1])
    figure = drawn(with_regions(result, 40))
    assert len(figure.axes) == 2 and len(bars(figure.axes[0])) == 40
    assert "4 largest of 40 entries" in words(drawn(with_regions(stored("sensitivity"), 40)))
    assert "good i02, region r01" in words(drawn(result.drop_vars("good").expand_dims(good=["i02"])))


def test_bars_are_the_results():
    percent, money = akme.plot(stored("solve")).axes
    assert bars(percent) == pytest.approx({"r01": 0.813, "r02": 0.129, "r03": -0.084}, abs=1e-3)
    assert [bar.get_width() for bar in money.patches] == pytest.approx([99.587, 25.178, -18.099], abs=1e-3)


def test_the_tornado_is_ranked_and_says_what_it_omits():
    result = stored("sensitivity")
    figure, slopes = akme.plot(result), result["d_ev"].squeeze().to_series()
    assert list(bars(figure.axes[0]).items()) == list(
        slopes.sort_values(key=abs, ascending=False)[:15].items()
    )
    assert "15 largest of 18 inputs" in words(figure)


def test_stacked_parts_add_up_even_when_some_are_grouped():
    result = stored("decompose")
    many = result.isel(shock=np.arange(15) % 3).assign_coords(shock=list("abcdefghijklmno"))
    for axes, times in zip(akme.plot(many).axes, (1, 5), strict=True):
        widths = np.reshape([bar.get_width() for bar in axes.patches], (-1, 3))
        np.testing.assert_allclose(widths.sum(axis=0), times * result["ev"], rtol=1e-6)


def test_a_surface_has_its_first_axis_across_and_failed_points_blank():
    result = with_failure(stored("sweep"))
    figure = drawn(result.isel(beta_r01=[3, 0, 4, 1, 2]))
    cells = figure.axes[0].collections[0].get_array()
    np.testing.assert_array_equal(cells.filled(np.nan), result["welfare_pct"].sel(region="r01").T)
    assert "1 of 25 points failed" in words(figure) and "beta[destination=r02]" in words(figure)


def test_sweeps_of_other_shapes():
    result = with_failure(stored("sweep"))
    line = drawn(result.sel(beta_r02=[1.0]))
    expected = result["welfare_pct"].sel(beta_r02=1, region="r01")
    np.testing.assert_array_equal(line.axes[0].lines[0].get_ydata(), expected)
    assert "at beta_r02 = 1" in words(line)

    plain = result.drop_dims("parameter")
    paired = plain.stack(point=["beta_r01", "beta_r02"]).reset_index("point").assign_coords(point=range(25))
    assert "a dot for each point" in words(drawn(paired))
    assert "lowest to highest" in words(drawn(plain.expand_dims(gamma=[4.0, 5.0])))
    assert "range over 24 points" in words(drawn(with_regions(paired, 40)))
    assert "No result" in words(drawn(plain.sel(beta_r01=[1.0], beta_r02=[1.0])))
    assert "25 of 25 points failed" in words(
        drawn(plain.where(False).assign(converged=plain.converged & False))
    )


@pytest.mark.parametrize("kind", ["solve", "decompose", "compare", "uncertainty"])
def test_forty_labels_do_not_overlap(kind):
    labels = drawn(with_regions(stored(kind), 40)).axes[0].get_yticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) == 40 and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_figure_files_carry_the_provenance(suffix, start, tmp_path):
    result = stored("solve")
    content = akme.save(result, tmp_path / f"figure{suffix}").read_bytes()
    assert content.startswith(start) and result.attrs["data_sha256"].encode() in content


def test_results_without_a_figure_are_refused():
    with pytest.raises(akme.InputError, match="dropped.*welfare_pct"):
        akme.plot(stored("solve")[["ev"]])
    with pytest.raises(akme.InputError, match="no figure"):
        akme.plot(xr.Dataset({"a": 1}, attrs={"kind": "other"}))
