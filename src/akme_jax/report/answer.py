"""The answer in two or three sentences: who gains and loses, through which prices, and what to beware of."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..core.declaring import PRESENT_VALUE
from ..errors import listed
from .chains import dependence
from .context import remarks
from .naming import (
    agreeing,
    bases_of,
    common_noun,
    currency,
    focus_of,
    groups_in,
    its,
    members_of,
    named,
    opening,
    per_tonne,
    scenario_titles,
    spoken,
    with_article,
    without_groups,
)
from .parts import Led
from .paths import (
    baseline_moves,
    date,
    is_whole,
    last_solved,
    lifetime_welfare,
    policy_start,
    time_of,
)
from .policy import from_acting, leakage_rate
from .rounding import NO_CHANGE, percent
from .summary import channel, unstable
from .totals import world_total
from .wording import amount, goals

MOST_SCENARIOS, _MOST_GROUPS = 4, 2
_COMPOUNDED = ("welfare_pct", "gdp_pct", "terms_of_trade_pct", "emissions_pct")


def answer(result: xr.Dataset) -> list[str]:
    """Paragraphs. There are none for some kinds of result, or for what is only a part of one."""
    tell = _KINDS.get(result.attrs.get("kind", ""))
    has_its_subject = "ev" in result or tell is dependence
    if tell is None or not has_its_subject or not all(labels.ndim for labels in result.coords.values()):
        return []
    shown = named(result)
    said = [text for text in tell(shown) if text]
    return [*said, *_cautions(result)] if said else []


def _name(result: xr.Dataset, at: int) -> str:
    return with_article(str(result["region"].values[at]))


def _moves(what: str, value: float, plural: bool = False) -> str:
    if abs(value) < NO_CHANGE:
        return f"{what} {'do' if plural else 'does'} not change"
    return f"{what} {'rise' if value > 0 else 'fall'}{'s' * (not plural)} {percent(value)}"


def _extremes(welfare: np.ndarray) -> list[int]:
    """The region that gains most and the one that loses most, as far as there are such."""
    return [
        int(pick(welfare))
        for pick, sign in ((np.argmax, 1), (np.argmin, -1))
        if (sign * welfare > NO_CHANGE).any()
    ]


def _ends(welfare: np.ndarray) -> list[int]:
    """Those two or, where none gains or none loses, the regions whose welfare changes most and least."""
    ends, least = _extremes(welfare), int(abs(welfare).argmin())
    return (
        [*ends, least] if len(ends) == 1 and least not in ends and abs(welfare[least]) > NO_CHANGE else ends
    )


def _gains(name: str, change: float) -> str:
    return agreeing("gain" if change > 0 else "lose", name)


def _of_welfare(own: xr.Dataset, name: str) -> str:
    """Such as "0.2% of its welfare (US$30 billion a year)", from the result of one region."""
    money = spoken(own["ev"].item(), own) + " a year" * ("year" in own.attrs)
    return f"{percent(own['welfare_pct'].item())} of {its(name)} welfare ({money})"


def _who(result: xr.Dataset, is_first: bool = True) -> str:
    """Only a sentence that `is_first` says what its percentages are of."""
    welfare, ev, parts = result["welfare_pct"].values, result["ev"].values, list[str]()
    for at in _ends(welfare):
        alike = np.sign(welfare[at]) * welfare > NO_CHANGE
        most = " most," if abs(ev[at]) == abs(ev[alike]).max() else " most in percent,"
        rank = "" if alike.sum() == 1 else most if at in _extremes(welfare) else " least,"
        name, size = _name(result, at), f"{percent(welfare[at])} ({spoken(ev[at], result)})"
        size = _of_welfare(result.isel(region=at), name) if is_first and not parts else size
        parts.append(f"{name} {_gains(name, ev[at])}{rank} {size}")
    return opening(", and ".join(parts)) + "." if parts else "No region's welfare changes."


def _world(result: xr.Dataset) -> str:
    """With the region that has most at stake in money, if it has not been named."""
    welfare, ev, world = result["welfare_pct"].values, result["ev"].values, world_total(result, "welfare_pct")
    counts = {"gain": int((welfare > NO_CHANGE).sum()), "lose": int((welfare < -NO_CHANGE).sum())}
    if len(welfare) < 2 or not np.isfinite(world) or not any(counts.values()):
        return ""
    tally = " and ".join(f"{count} {verb}{'s' * (count == 1)}" for verb, count in counts.items() if count)
    tally = f"All {tally}" if len(welfare) in counts.values() else f"Of {len(welfare)} regions, {tally}"
    if most := _most_at_stake(result):
        name, change = most
        tally += f"; the largest change in money is {change} for {name}"
    total = f"{'gains' if world > 0 else 'loses'} {percent(world)} ({spoken(ev.sum(), result)})"
    return f"{tally}; the world as a whole {total if abs(world) > NO_CHANGE else 'breaks even'}."


def _emissions(result: xr.Dataset, base: xr.Dataset | None) -> str:
    """`base` is the scenario that this one is measured from."""
    if not all(name in result for name in ("carbon_revenue", "emissions_pct", "leakage_pct")):
        return ""
    world = world_total(result, "emissions_pct")
    if not result["carbon_revenue"].any() or np.isnan(world):
        return ""
    said = _moves("The world's emissions", world, plural=True)
    if not (rate := leakage_rate(result)):
        return f"{said}."
    acting = from_acting(result)
    if base is not None and from_acting(base) == acting and leakage_rate(base) not in ("", rate):
        return f"{said}, and leakage{acting} goes from {leakage_rate(base)} to {rate}."
    return f"{said}, and leakage{acting} is {rate}."


def _prices(result: xr.Dataset) -> str:
    """Of the same regions: the terms of trade, and the real factor price that moves most."""
    if "terms_of_trade_pct" not in result or "real_factor_price_pct" not in result:
        return ""
    parts = []
    for at in _ends(result["welfare_pct"].values):
        terms = result["terms_of_trade_pct"][at].item()
        prices = result["real_factor_price_pct"].isel(region=at)
        most = prices[int(abs(prices.values).argmax())]
        factor = _moves(f"the real price of {common_noun(most['factor'].item(), result)}", most.item())
        trade = f"{_moves('the terms of trade', terms, plural=True)} and " if np.isfinite(terms) else ""
        parts.append(f"in {_name(result, at)}, {trade}{factor}")
    return f"I{'; '.join(parts)[1:]}." if parts else ""


def _gain(result: xr.Dataset, region: str) -> str:
    """Such as "the EU loses 0.2% of its welfare (US$30 billion)"."""
    own = result.sel(region=region)
    if abs(own["welfare_pct"]) < NO_CHANGE:
        return f"the welfare of {with_article(region)} does not change"
    return f"{with_article(region)} {_gains(region, own['ev'].item())} {_of_welfare(own, region)}"


def _of_the_focus(result: xr.Dataset, focus: str) -> str:
    own = result.sel(region=focus)

    def moves(words: str, name: str, plural: bool = True) -> str:
        return _moves(f"{its(focus)} {words}", own[name].item(), plural) if name in own else ""

    gdp, emissions = moves("real GDP", "gdp_pct", plural=False), moves("emissions", "emissions_pct")
    said = [" and ".join(filter(None, [gdp, emissions]))]
    if _terms_of_trade_offset(own):
        said = [f"{gdp}, but {moves('terms of trade', 'terms_of_trade_pct')}", emissions]
    return _joined(f"{_gain(result, focus)}.", *(f"{text[0].upper()}{text[1:]}." for text in said if text))


def _terms_of_trade_offset(own: xr.Dataset) -> bool:
    """Whether they move against real GDP, and welfare follows less than half of GDP's change."""
    if not {"gdp_pct", "terms_of_trade_pct"} <= set(own):
        return False
    welfare, gdp, terms = (own[name].item() for name in ("welfare_pct", "gdp_pct", "terms_of_trade_pct"))
    return abs(gdp) > NO_CHANGE and terms * gdp < 0 and welfare / gdp < 0.5


def _elsewhere(result: xr.Dataset, focus: str, when: str = "") -> str:
    """The other regions, and the world."""
    plain, world = without_groups(result), world_total(result, "welfare_pct")
    others = plain.isel(region=np.isin(plain["region"], members_of(result, focus), invert=True))
    total = f" The world {'gains' if world > 0 else 'loses'} {percent(world)}." * bool(abs(world) > NO_CHANGE)
    if not _extremes(others["welfare_pct"].values):
        return total.strip()
    if most := _most_at_stake(others):
        name, change = most
        total = f" The largest change in money is for {name}, {change}.{total}"
    return f"Elsewhere{when}, {_within(_who(others, is_first=False))}{total}"


def _most_at_stake(result: xr.Dataset) -> tuple[str, str] | None:
    """The region whose change in money is largest, and that change; None if `_who` names it already."""
    ev = result["ev"].values
    if (at := int(abs(ev).argmax())) in _ends(result["welfare_pct"].values):
        return None
    return _name(result, at), f"a {'gain' if ev[at] > 0 else 'loss'} of {spoken(ev[at], result)}"


def _members(result: xr.Dataset, focus: str) -> str:
    """Who gains and loses most within the focus, if that is a group."""
    own = without_groups(result)
    own = own.isel(region=np.isin(own["region"], members_of(result, focus)))
    if own.sizes["region"] < 2 or not _extremes(own["welfare_pct"].values):
        return ""
    return f"Within {with_article(focus)}, {_within(_who(own, is_first=False))}"


def _other_groups(result: xr.Dataset, focus: str = "") -> str:
    groups = [
        name for name in result["region"].values.tolist() if name in groups_in(result) and name != focus
    ]
    return " ".join(f"{opening(_gain(result, name))}." for name in groups[:_MOST_GROUPS])


def _price_of_a_cap(result: xr.Dataset) -> str:
    """Where there is one cap on emissions that binds."""
    if "binds" not in result or "instrument" not in result:
        return ""
    held = result.isel(target=result["binds"].values == 1)
    caps = [at for at, goal in enumerate(goals(held)) if goal.unit == per_tonne(result)]
    if len(caps) != 1:
        return ""
    price = amount(held["instrument"].values[caps[0]].round(1))
    return f"The carbon price comes to {currency(result)}{price} a tonne."


def _within(sentence: str) -> str:
    return "the" + sentence[3:] if sentence.startswith("The ") else sentence


def _counterfactual(
    result: xr.Dataset, is_brief: bool = False, base: xr.Dataset | None = None
) -> Iterator[str]:
    if result["ev"].dims != ("region",) or "welfare_pct" not in result:
        return
    if result["ev"].isnull().any():
        yield "No equilibrium was found; the notes say why."
        return
    plain = without_groups(result)
    carbon = _price_of_a_cap(result), _emissions(plain, None if base is None else without_groups(base))
    if focus := focus_of(result):
        members = "" if is_brief else _members(result, focus)
        yield _joined(opening(_of_the_focus(result, focus)), members, _other_groups(result, focus), *carbon)
        yield "" if is_brief else _elsewhere(result, focus)
    else:
        yield _joined(
            _other_groups(result), _who(plain), _world(plain), "" if is_brief else _prices(plain), *carbon
        )


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _together(cases: dict[str, xr.Dataset], bases: dict[str, str], focus: str) -> Iterator[str]:
    """For each scenario that ends a chain, what it and its base do to the focus between them."""
    for name, own in list(cases.items())[:MOST_SCENARIOS]:
        if name in bases.values() or (base := bases.get(name, "")) not in cases:
            continue
        changes = [each for each in _COMPOUNDED if each in own]
        both = own.assign((100 + own[changes]) * (100 + cases[base][changes]) / 100 - 100)
        both["ev"] = own["ev"] + cases[base]["ev"]
        if both["ev"].notnull().all():
            lead = f"Scenarios {base} and {name} together" + f", on top of {bases.get(base)}" * (
                base in bases
            )
            yield Led(lead, opening(_of_the_focus(both, focus)))


def _scenarios(result: xr.Dataset) -> Iterator[str]:
    """A paragraph on each. Where there are few, the last is followed by one on the other regions."""
    bases, names = bases_of(result), {title: name for name, title in scenario_titles(result).items()}
    cases = {
        names.get(title, title): result.sel(scenario=title) for title in result["scenario"].values.tolist()
    }
    last, focus = list(cases)[-1], focus_of(result)
    if focus and "welfare_pct" in result and cases[last]["ev"].dims == ("region",):
        yield from _together(cases, bases, focus)
    for name, own in list(cases.items())[:MOST_SCENARIOS]:
        base = cases.get(bases.get(name, ""))
        if not (text := _joined(*_counterfactual(own, is_brief=True, base=base))):
            return
        yield Led(f"Scenario {name}" + f", on top of {bases.get(name)}" * (name in bases), text)
    if len(cases) <= 2 and focus and cases[last]["ev"].notnull().all():
        yield _elsewhere(cases[last], focus, f" in scenario {last}")
    if (more := result.sizes["scenario"] - MOST_SCENARIOS) > 0:
        yield f"The tables have {more} more scenario{'s' * (more > 1)}."


def _span(low: float, high: float) -> str:
    return "from " + " to ".join(
        f"a {'gain' if end >= 0 else 'loss'} of {percent(end)}" for end in (low, high)
    )


def _ranges(result: xr.Dataset, across: str) -> Iterator[str]:
    """Whose sign is sure, and who has most at stake."""
    if "welfare_pct" not in result or not result["welfare_pct"].notnull().any():
        return
    if focus := focus_of(result):
        own = result["welfare_pct"].sel(region=focus)
        span = _span(own.min().item(), own.max().item())
        yield f"Across {across}, the outcome for {with_article(focus)} runs {span}."
    result = without_groups(result)
    welfare = result["welfare_pct"].transpose("region", ...).values.reshape(result.sizes["region"], -1)
    low, high = np.nanmin(welfare, axis=1), np.nanmax(welfare, axis=1)
    groups = {
        "gain": (low >= -NO_CHANGE) & (high > NO_CHANGE),
        "lose": (high <= NO_CHANGE) & (low < -NO_CHANGE),
    }
    groups["gain or lose"] = (low < -NO_CHANGE) & (high > NO_CHANGE)
    parts = []
    for verb, among in groups.items():
        names = [_name(result, at) for at in np.flatnonzero(among).tolist()]
        who = " and ".join(names) if len(names) <= 2 else f"{len(names)} regions"
        how = f"may {verb}" if " or " in verb else f"{verb}{'s' * (len(names) == 1)}"
        parts += [f"{who} {how}"] * bool(names)
    if parts and (high - low).max() > NO_CHANGE:
        at = int((high - low).argmax())
        widest = f"The range is widest for {_name(result, at)}: {_span(low[at], high[at])}."
        yield f"Across {across}, {'; '.join(parts)}. {widest}"


def _sweep(result: xr.Dataset) -> Iterator[str]:
    if "converged" in result:
        steady = result["converged"] & ~unstable(result)
        kind = "" if steady.all() else "stable " if unstable(result).any() else "solved "
        yield from _ranges(result.where(steady), f"the {int(steady.sum()):,} {kind}points")


def _decompose(result: xr.Dataset) -> Iterator[str]:
    if "ev_by_channel" in result:
        focus = focus_of(result)
        result = result.sel(region=[focus]) if focus else without_groups(result)
        for at in _extremes(result["ev"].values):
            parts, ev = result["ev_by_channel"].isel(region=at), result["ev"].values[at]
            most = parts[int((parts.values * ev).argmax())]
            yield (
                f"{opening(_name(result, at))} has {'a' if focus else 'the largest'} "
                f"{'gain' if ev > 0 else 'loss'}, "
                f"{spoken(ev, result)}. Its main channel is {channel(most['channel'].item()).lower()}, at "
                f"{spoken(most.item(), result)}."
            )


def _in_period(result: xr.Dataset, at: int) -> str:
    when, then = date(result, at), result.isel(period=at, drop=True)
    if not _extremes(then["welfare_pct"].values):
        return f"In {when}, no region's welfare changes."
    focus = focus_of(result)
    return f"In {when}, {_of_the_focus(then, focus) if focus else _within(_who(without_groups(then)))}"


def _present_value(result: xr.Dataset) -> str:
    if PRESENT_VALUE not in result or not is_whole(result) or result[PRESENT_VALUE].isnull().any():
        return ""
    if not _extremes(result["welfare_pct"].values.ravel()):
        return ""
    focus, plain = focus_of(result), without_groups(result)
    values, world = plain[PRESENT_VALUE].values, world_total(result, PRESENT_VALUE)
    named = [(_name(plain, at), values[at]) for at in _ends(values)]
    named = [(with_article(focus), result[PRESENT_VALUE].sel(region=focus).item())] if focus else named
    named += [("the world as a whole", world)] * bool(np.isfinite(world) and len(values) > 1)
    parts = [f"{name} {_gains(name, value)} {spoken(value, result)}" for name, value in named]
    rate = f"{100 * result.attrs['interest_rate']:.3g}% a {time_of(result)[0]}"
    start, end = date(result, 0), date(result, -1)
    return f"From {start} to {end}, in present value at {rate} as of {start}, {listed(parts)}."


def _workers(result: xr.Dataset) -> str:
    if (welfare := lifetime_welfare(result)) is None:
        return ""
    parts, values = [], np.nan_to_num(welfare.values).ravel()
    for at in _extremes(values):
        sector, region = np.unravel_index(at, welfare.shape)
        job, place = welfare["sector"].values[sector], _name(welfare.to_dataset(), int(region))
        who = "those who start without a job" if job == "nonemployed" else f"those who start in {job}"
        parts.append(f"{who} in {place} {'gain' if values[at] > 0 else 'lose'} most, {percent(values[at])}")
    return f"Of workers' lifetime welfare, {', and '.join(parts)}." * bool(parts)


def _transition(result: xr.Dataset) -> Iterator[str]:
    """The policy's first year, the last year, the present value, and workers."""
    if not {"welfare_pct", "converged"} <= set(result) or result["ev"].dims != ("period", "region"):
        return
    if not result["converged"][0]:
        yield "No path was found; the notes say why."
        return
    first, last = policy_start(result), last_solved(result)
    said = [f"The policy starts in {date(result, first)}."] * bool(first)
    said += [_in_period(result, at) for at in dict.fromkeys([first, last])]
    said += [] if result["converged"].all() else [f"There is no result from {date(result, last + 1)}."]
    yield " ".join([*said, *["These are changes against the baseline."] * baseline_moves(result)])
    if focus := focus_of(result):
        then = result.isel(period=last, drop=True)
        yield _joined(_members(then, focus), _elsewhere(then, focus, f" in {date(result, last)}"))
    yield _present_value(result)
    yield _workers(without_groups(result))


def _cautions(result: xr.Dataset) -> list[str]:
    """The first warning about the run; those about the data come last."""
    warnings = [note.message for note in sorted(remarks(result)[0], key=lambda note: note.of_data)]
    if result.attrs.get("audit") == "fails":
        warnings.insert(0, "the solution fails the audit.")
    if not warnings:
        return []
    first, more = re.split(r"(?<=\.) (?=[A-Z])", warnings[0])[0].rstrip("."), len(warnings) - 1
    return [
        f"Take care: {first}."
        + f" There {'is 1 more warning' if more == 1 else f'are {more} more warnings'}." * bool(more)
    ]


_KINDS = {
    "solve": _counterfactual,
    "scenarios": _scenarios,
    "sweep": _sweep,
    "compare": lambda result: _ranges(result, "the trade theories"),
    "decompose": _decompose,
    "transition": _transition,
    "chains": dependence,
}
