"""The claims of DP 525 as tests. Welfare is in percent, by scenario, specification, beta and region."""

import numpy as np
import xarray as xr

from .chapter import Chapter, listed
from .runs import SINGLE_AGENTS, along

_MEMBERS = [("I", "r01"), ("II", "r02"), ("III", "r01"), ("III", "r02")]
_OUTSIDERS = [("I", "r02"), ("I", "r03"), ("II", "r01"), ("II", "r03"), ("III", "r03")]


def _cases(array: xr.DataArray, cases: list[tuple[str, str]]) -> xr.DataArray:
    return along(
        "case",
        {f"{region} in {name}": array.sel(scenario=name, region=region, drop=True) for name, region in cases},
    )


def _where(condition: xr.DataArray) -> list[str]:
    return [
        " ".join(key) if isinstance(key, tuple) else str(key) for key, x in condition.to_series().items() if x
    ]


def _named(cases: list[str]) -> str:
    return ", ".join(cases) or "none"


def _under(array: xr.DataArray, theory: str) -> xr.DataArray:
    return array.sel(specification=theory, drop=True)


def of_tables(chapter: Chapter, ev: xr.DataArray) -> None:
    members = _cases(ev, _MEMBERS)
    ratio = members.sel(specification=["krugman", "melitz"]).min("specification") / _under(
        members, "armington"
    )
    chapter.check(
        "Imperfect competition enlarges members' gains, more than tenfold for r01.",
        (ratio > 1).all() & (ratio.sel(case=["r01 in I", "r01 in III"]) > 10).all(),
        f"The lesser of Krugman and Melitz over Armington: {listed(ratio)}.",
        members,
    )
    gap = _under(members, "krugman") - _under(members, "melitz")
    chapter.check(
        "At beta = 0.5 members gain more under Krugman than under Melitz, except r02 in Scenario II.",
        _where(gap <= 0) == ["r02 in II"],
        f"Krugman less Melitz, in US$ billion: {listed(gap, '.3f')}.",
        gap,
    )


def of_figures(chapter: Chapter, welfare: xr.DataArray) -> None:
    members, outsiders = _cases(welfare, _MEMBERS), _cases(welfare, _OUTSIDERS)
    falls = (members.diff("beta") <= 0).any("beta")
    peaks = (
        members["beta"].where(members == members.max("beta")).min("beta").where(falls).to_series().dropna()
    )
    chapter.check(
        "Figures 1-3: members' gains rise with love of variety, at every step.",
        ~falls,
        f"Curves that fall somewhere, with the beta of their peak: {listed(peaks.to_dict(), 'g') or 'none'}.",
        members,
    )
    gaining = (outsiders > 0).any("specification")
    last = float(gaining["beta"].where(gaining).max())
    chapter.check(
        "Outsiders lose, except r02 in Scenario I while love of variety is weak.",
        _where(gaining.any("beta")) == ["r02 in I"] and not gaining.sel(beta=1).any(),
        f"Outsiders that gain: {_named(_where(gaining.any('beta')))}, up to beta = {last:g}.",
        outsiders,
    )
    growth = _under(members.sel(beta=1) / members.sel(beta=0), "melitz").sel(case=["r01 in I", "r02 in II"])
    chapter.check(
        "From beta = 0 to 1 the gain grows over fifteenfold for r01 in I, and about tenfold (8 to 12) for "
        "r02 in II.",
        growth[0] > 15 and 8 <= growth[1] <= 12,
        f"Under Melitz: {listed(growth)}.",
        growth,
    )
    every = abs(_cases(welfare, _MEMBERS + _OUTSIDERS))
    excess = _under(every, "melitz") - _under(every, "krugman")
    for beta, sign, word, exception in ((0, -1, "smaller", "r02 in I"), (1, 1, "larger", "r02 in III")):
        others = _where(sign * excess.sel(beta=beta) <= 0)
        chapter.check(
            f"At beta = {beta} effects are {word} under Melitz than under Krugman, except for {exception}.",
            others == [exception],
            f"Exceptions among the nine cases: {_named(others)}.",
            excess,
        )
    ahead = _under(members, "melitz") > _under(members, "krugman")
    steps = ahead["beta"].where(ahead & ~ahead.shift(beta=1, fill_value=True)).min("beta")
    chapter.check(
        "Melitz does not always give more than Krugman: for some member it overtakes on the way to beta = 1.",
        steps.notnull().any(),
        f"First step at which Melitz overtakes: {listed(steps.dropna('case'), 'g') or 'none'}.",
        members,
    )
    gap = abs(_under(members, "melitz") - _under(members, "krugman"))
    weak, strong = gap.sel(beta=slice(0, 0.5)).max("beta"), gap.sel(beta=1)
    chapter.check(
        "Firm heterogeneity matters less with weak love of variety: for each member the gap between Melitz "
        "and Krugman up to beta = 0.5 stays below that at 1.",
        weak < strong,
        f"Largest gap up to 0.5, in percentage points: {listed(weak, '.2g')}. At 1: {listed(strong, '.2g')}.",
        members,
    )


def of_agents(chapter: Chapter, welfare: xr.DataArray, shares: xr.DataArray) -> None:
    """`shares` are those of each agent in the region's demand for manufactures."""
    melitz = _under(_cases(welfare.sel(agents=SINGLE_AGENTS), _MEMBERS), "melitz")
    rise = melitz.sel(beta=1, drop=True) - melitz.sel(beta=0, drop=True)
    own = {"r01 in I": "r01", "r02 in II": "r02"}
    orders = {
        case: [
            [SINGLE_AGENTS[i] for i in np.argsort(-x.values)]
            for x in (rise.sel(case=case), shares.sel(region=r))
        ]
        for case, r in own.items()
    }
    chapter.check(
        "Figures 4-18: an agent's love of variety matters in the order of its share of demand for "
        "manufactures.",
        all(effect == share for effect, share in orders.values()),
        " ".join(
            f"{case}, Melitz: by effect {' > '.join(effect)}; by share {' > '.join(share)}."
            for case, (effect, share) in orders.items()
        ),
        rise,
    )
    bend = abs(melitz - melitz.sel(beta=0, drop=True) - melitz["beta"] * rise).max("beta")
    others = [agent for agent in SINGLE_AGENTS if agent != "i02"]
    leads = [abs(x).sel(agents="i02") / abs(x).sel(agents=others).max("agents") for x in (rise, bend)]
    chapter.check(
        "The love of variety of manufacturers has the largest and the most curved effect on members under "
        "Melitz.",
        [(lead > 1).all() for lead in leads],
        f"As a multiple of the next agent's effect: {listed(leads[0])}. Of its curvature: "
        f"{listed(leads[1])}.",
        melitz,
    )
    end = welfare.sel(scenario="III", region="r02", beta=1, agents=["final", "producers"])
    gap = _under(end, "melitz") - _under(end, "krugman")
    chapter.check(
        "For r02 in III at beta = 1, Melitz is below Krugman in Figure 6 (final) and above it in Figure 9 "
        "(producers).",
        gap[0] < 0 < gap[1],
        f"Melitz less Krugman, in percentage points: {listed(gap, '.2g')}.",
        gap,
    )
