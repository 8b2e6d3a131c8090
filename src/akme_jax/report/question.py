"""The question that a result answers, which is the title of its page."""

import xarray as xr

from ..blocks.economies import SHOCKS
from ..errors import listed
from ..inputs.records import Record, ShockRecord, read_records
from .naming import long_names, with_article

_POLICIES = {
    "carbon_price": "a carbon price",
    "border_carbon_price": "a carbon price at the border",
    "tariff": "{} tariffs",
    "export_tax": "{} export taxes",
    "iceberg": "{} trade costs",
    "margin": "{} transport costs",
    "productivity": "{} productivity",
}
_QUESTIONS = {
    "solve": "What would {policy} do to {whom}?",
    "scenarios": "What would {policy} do to {whom}?",
    "transition": "What would {policy} do to {whom} over time?",
    "sweep": "How does the effect of {policy} depend on {axes}?",
    "compare": "How does the effect of {policy} depend on the trade theory?",
    "decompose": "Why would {whom} gain or lose from {policy}?",
    "sensitivity": "What does the effect of {policy} depend on most?",
    "uncertainty": "How sure is the effect of {policy}?",
    "optimise": "Which policy would be best?",
    "threshold": "Where does the answer turn?",
    "stability": "Is the equilibrium stable?",
    "estimate": "Which values fit what was observed?",
    "levels": "How large is everything, before and after?",
    "audit": "Does the solution satisfy every equation?",
    "chains": "Who depends on whom?",
}


def _phrase(record: Record) -> tuple[str, tuple[str, ...]]:
    """A shock or a target in a few words, and the regions that set it if it names those."""
    select = record.select if isinstance(record, ShockRecord) else record.instruments[0]
    setter, where = SHOCKS[select.name].setter if select.name in SHOCKS else "", dict(select.where)
    regions = where.get(setter, where.get("region", ()))
    if not isinstance(record, ShockRecord):
        return {"carbon_price": "a cap on emissions", "tariff": "a quota"}.get(select.name, ""), regions
    effect = record.effect
    way = (
        "other"
        if not effect or effect.after is None
        else "lower"
        if effect.after < effect.before
        else "higher"
    )
    return _POLICIES.get(select.name, "").format(way), regions


def _policy(result: xr.Dataset) -> str:
    """The first two kinds of policy. Where only the first region acts in some scenario, it is named."""
    records = read_records(result.attrs.get("changes", "[]"))
    phrases = [_phrase(each) for each in records if each.timing.role in ("", "policy")]
    if not (kinds := list(dict.fromkeys(words for words, _ in phrases if words))[:2]):
        return "the shocks"
    if {"a carbon price", "a carbon price at the border"} == set(kinds):
        kinds = ["a carbon price with a border adjustment"]
    first = [
        each
        for each in records
        if each.scenario == records[0].scenario and each.timing.role in ("", "policy")
    ]
    setters = {regions for words, regions in map(_phrase, first) if words}
    if len(setters) > 1 or not 0 < len(regions := setters.pop() if setters else ()) <= 2:
        return listed(kinds)
    if regions == (result.attrs.get("focus"),):
        return listed(kinds)
    return f"{listed(kinds)} in {listed(with_article(long_names(result).get(x, x)) for x in regions)}"


def question(result: xr.Dataset) -> str:
    if title := result.attrs.get("title"):
        return title
    focus = result.attrs.get("focus", "")
    whom = with_article(long_names(result).get(focus, focus)) or "each region"
    axes = [str(name) for name in result.get("converged", result).coords if name != "point"]
    words = {"policy": _policy(result), "whom": whom, "axes": listed(axes[:3]) if axes else "its inputs"}
    return _QUESTIONS[result.attrs["kind"]].format(**words)
