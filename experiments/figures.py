"""Redraws the figures of the README: python experiments/figures.py"""

from pathlib import Path

import akme_jax as akme

IMAGES, EXAMPLES = Path(__file__).parents[1] / "docs/images", Path(akme.__file__).with_name("cli")

grid = akme.read_config(IMAGES.parents[1] / "configs/lov-grid.toml")
akme.save(akme.sweep(grid.model, grid.shocks, grid.axes), IMAGES / "lov-grid.png")

tariff = akme.read_config(EXAMPLES / "oecd-2019.toml")
maps = akme.plot(akme.scenarios(tariff.model, tariff.scenarios), map="welfare_pct")
maps.savefig(IMAGES / "us-tariff.png", dpi=200)
