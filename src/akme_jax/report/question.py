"""The question that a result answers, which is the title of its page."""

import xarray as xr

from ..blocks.economies import SHOCKS
from ..errors import listed
from ..inputs.records import Record, ShockRecord, read_records
from .naming import long_names, with_article

_BORDER = "a carbon price at the border"
_POLICIES = {
    "carbon_price": "a carbon price",
    "border_carbon_price": _BORDER,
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
    """The kinds of policy, and who sets them if that is one or two regions other than the focus.

    Where the focus sets a policy, the title is about its own, and tariffs on it are called retaliation.
    """
    records, focus = read_records(result.attrs.get("changes", "[]")), result.attrs.get("focus", "")
    policy = [each for each in records if each.timing.role in ("", "policy") and _phrase(each)[0]]
    own = [each for each in policy if focus in _phrase(each)[1]]
    kinds = list(dict.fromkeys(words for each in own or policy for words in _kinds(each)))
    if not kinds:
        return "the shocks"
    if _BORDER in kinds and len(kinds) > 1:
        return f"{next(each for each in kinds if each != _BORDER)} with a border adjustment"
    if partner := _partner(policy, focus):
        return f"{listed(kinds[:2])} with {with_article(long_names(result).get(partner, partner))}"
    if own:
        is_answered = "higher tariffs" in kinds and any(_is_aimed_at(focus, each) for each in policy)
        return listed(kinds[:2]) + ", with retaliation," * is_answered
    first = [_phrase(each) for each in policy if each.scenario == policy[0].scenario]
    setters = {regions for _, regions in first}
    if len(setters) > 1 or len(kinds) > len(dict(first)) or not 0 < len(regions := setters.pop()) <= 2:
        return listed(kinds[:2])
    return f"{listed(kinds[:2])} in {listed(with_article(long_names(result).get(x, x)) for x in regions)}"


def _partner(records: list[Record], focus: str) -> str:
    """The other side, if every shock applies both ways between the focus and one region or set."""
    wheres = [dict(each.select.where) if isinstance(each, ShockRecord) else {} for each in records]
    sides = {frozenset(where.get(axis, ())) for where in wheres for axis in ("source", "destination")}
    both = sides.pop() if len(sides) == 1 else frozenset()
    return min(both - {focus}) if focus in both and len(both) == 2 else ""


def _kinds(record: Record) -> list[str]:
    """A cap whose price also applies at the border is two policies."""
    others = () if isinstance(record, ShockRecord) else record.instruments[1:]
    return [_phrase(record)[0], *(_BORDER for each in others if each.name == "border_carbon_price")]


def _is_aimed_at(region: str, record: Record) -> bool:
    """Whether it raises tariffs on that region alone."""
    if not isinstance(record, ShockRecord) or _phrase(record)[0] != "higher tariffs":
        return False
    return dict(record.select.where).get("source") == (region,)


def question(result: xr.Dataset) -> str:
    if title := result.attrs.get("title"):
        return title
    focus = result.attrs.get("focus", "")
    whom = with_article(long_names(result).get(focus, focus)) or "each region"
    axes = [str(name) for name in result.get("converged", result).coords if name != "point"]
    words = {"policy": _policy(result), "whom": whom, "axes": listed(axes[:3]) if axes else "its inputs"}
    return _QUESTIONS[result.attrs["kind"]].format(**words)
