"""The configs of DP 525's 18 figures: each scenario, for each group of agents whose beta varies."""

import json
from collections.abc import Iterator
from itertools import product

from .runs import AGENTS

# What each scenario frees, in words and as regions.
SCENARIOS: dict[str, tuple[str, str | list[str]]] = {
    "I": ("within r01", "r01"),
    "II": ("within r02", "r02"),
    "III": ("within and between r01 and r02", ["r01", "r02"]),
}
_PRODUCERS = ["i01", "i02", "i03"]

_TOP = """\
# akme sweep: DP 525, Figure {number}. Scenario {scenario}, free trade in manufactures {words}.
# The love of variety of {agents} varies, and the figure is the diagonal of this grid.
# For its other line, put "krugman" for "melitz".
data = "gtap8-3x3"

[model]
trade = {{ i02 = "melitz" }}
{beta}
gamma = 5.0
numeraire = {{ good = "i01", region = "r03" }}
"""
_BY_AGENT = """\
sourcing = "agent"
# The paper does not say where the other agents' beta stays. Here it is 0 in r01 and r02.
beta = [{ value = 0.0 }, { destination = "r03", value = 0.5 }]"""
_SHOCK = """\
[[shock]]
kind = "{kind}"
good = "i02"
source = {regions}
destination = {regions}
intra_regional = true
to = 0.0
"""
_SWEEP = """\
[[sweep]]
name = "beta_{region}"
parameter = "beta"
destination = "{region}"
{agent}start = 0.0
stop = 1.0
points = 21
"""


def _tables(number: int, group: str, scenario: str) -> Iterator[str]:
    words, regions = SCENARIOS[scenario]
    beta, agent, selector = "beta = 0.5", "", ""
    if group != "all":
        several = group == "producers"
        beta, agent = _BY_AGENT, f"agent = {json.dumps(_PRODUCERS if several else group)}\n"
        selector = f",agent={'|'.join(_PRODUCERS) if several else group}"
    yield _TOP.format(number=number, scenario=scenario, words=words, agents=AGENTS[group], beta=beta)
    yield from (_SHOCK.format(kind=kind, regions=json.dumps(regions)) for kind in ("tariff", "export_tax"))
    yield from (_SWEEP.format(region=region, agent=agent) for region in ("r01", "r02"))
    wrt = [f"beta[destination={region}{selector}]" for region in ("r01", "r02")]
    yield f"[output]\nwrt = {json.dumps(wrt)}\n"


def figure_configs() -> dict[int, str]:
    """The text of each figure's config, by its number."""
    figures = enumerate(product(AGENTS, SCENARIOS), 1)
    return {number: "\n".join(_tables(number, group, scenario)) for number, (group, scenario) in figures}
