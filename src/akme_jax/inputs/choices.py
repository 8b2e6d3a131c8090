"""The keys of `[model]` that choose equations and labels, and hold no number."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..blocks.economies import ECONOMIES, GTAP, PAPERS
from ..core.accounts import Ledger
from ..core.arrays import is_traced
from ..core.blocs import find_blocs
from ..core.structure import (
    BORDER_SCOPES,
    DEFICIT_RULES,
    SOURCINGS,
    SPECIFICATIONS,
    Structure,
)
from ..data.benchmark import Benchmark, Emissions
from ..data.detail import FINAL_AGENTS, INVESTMENT_RULES
from ..data.emissions import plain_emissions
from ..data.places import country_of
from ..data.settling import in_equilibrium
from ..errors import InputError, suggest
from .aligning import as_mapping
from .labels import GROUPED_AXES, Groups, Meanings, ModelLabels
from .nesting import of_the_data
from .selector import locate, positions

# Each key's default and meaning.
CHOICES = {
    "economy": ("`akm`", "The papers' economy, or `gtap` for the standard GTAP model"),
    "trade": ("`armington`", "`armington`, `krugman` or `melitz`: a table by good, or one word for all"),
    "sourcing": ("`border`", "`border`, `agent` or `agent-markets`: who chooses among origins"),
    "firm_cap": ("false", "Keep active firms at or below entered ones"),
    "numeraire": ("the world's factors", 'Or a wholesale price: `{ good = "i01", region = "r03" }`'),
    "deficits": ("`fixed`", "In units of the numeraire; or `share`, of each region's income"),
    "investment": ("the data's", "`rate-of-return`, `fixed-shares` or `fixed-balance`, in the GTAP economy"),
    "nests": ("the data's", "Further CES nests: a list of `{ name, of, sigma, agent, under }`"),
    "border_scope": (
        "`direct`",
        "What a border carbon price counts; or `embodied`, with suppliers' emissions",
    ),
    "acting_regions": (
        "those with a carbon price",
        "The regions from whose cut in emissions leakage is measured",
    ),
    "workers": (
        "none",
        'A factor that moves slowly: `{ factor = "labour", moves = "moves.csv" }`, or with `staying`',
    ),
    "products": ("none", "Imports by product and country, for tariff lines. A config gives `[products]`"),
    "households": ("none", "A survey, to show who gains within a region. A config gives `[households]`"),
    "blocks": ("none", "Further blocks: the package's by name, or your own"),
    "closure": ("none", "`short-run` or `long-run`, which set `mobility` and `entry_response`"),
    "groups": ("none", "Sets that get rows of their own in results. A config gives this under `[output]`"),
    "focus": ("none", "The region or set that a report is written for; under `[output]` likewise"),
    "title": ("a question", "The title of a report; under `[output]` likewise"),
    "sets": ("none", "Named groups of labels. A config gives them as `[sets]`"),
}
MAX_LINKS = 30_000_000
BYTES_PER_LINK = 700  # peak memory of a solve, from the 160x65 benchmark


def choose(word: object, choices: tuple[str, ...], what: str) -> str:
    if str(word).strip().lower() not in choices:
        raise InputError(f"{what}: unknown value {word!r}. {suggest(word, choices)}")
    return str(word).strip().lower()


class Start(NamedTuple):
    """The chosen economy before any other setting, and what it takes from the data."""

    structure: Structure
    tables: Ledger
    labels: ModelLabels
    parameters: dict[str, np.ndarray]
    emissions: Emissions | None


def starting_point(data: Benchmark, settings: Mapping[str, object]) -> Start:
    is_gtap = choose(settings.get("economy", "akm"), tuple(ECONOMIES), "economy") == "gtap"
    if not is_traced(*data.tables, *(data.detail.accounts if data.detail else ())):
        data = in_equilibrium(data, is_gtap)
    regions, goods, factors = map(len, data.labels)
    plain = Structure(
        ("armington",) * goods, goods, regions, factors, PAPERS, domestic=data.tables.domestic is not None
    )
    start = _gtap_economy(data, plain) if is_gtap else _papers_economy(data, plain)
    return start._replace(
        structure=dataclasses.replace(start.structure, by_agent=start.tables.market.shape[2] > 1),
        labels=start.labels.having(meanings=Meanings.of(data)),
    )


def _papers_economy(data: Benchmark, plain: Structure) -> Start:
    structure = dataclasses.replace(plain, blocs=None if is_traced(*data.tables) else find_blocs(data.tables))
    return Start(
        structure, data.tables, ModelLabels.of(data.labels), data.elasticities, plain_emissions(data)
    )


def _gtap_economy(data: Benchmark, plain: Structure) -> Start:
    detail, goods = data.detail, len(plain.trade)
    if detail is None:
        raise InputError(
            f'economy: "gtap" needs more than {data.name or "this data"} holds. {data.lacks} '
            "Add that, or leave `economy` out to use the papers' economy."
        )
    if blocs := find_blocs(detail.accounts):
        raise InputError(
            f"economy: {data.regions[blocs.index(1)]} has no trade, even indirectly, with {data.regions[0]}, "
            "so the GTAP economy's world market for saving cannot join them. Use the papers' economy."
        )
    made = detail.accounts.make.any(axis=2)
    structure = dataclasses.replace(
        plain,
        catalogue=GTAP,
        sectors=len(detail.activities),
        investment=detail.investment,
        joint=made.shape != (goods, goods) or bool((made & ~np.eye(goods, dtype=bool)).any()),
        modes=detail.modes,
        capital=detail.capital_factor,
        nests=(energy := of_the_data(detail)).nests,
    )
    labels = ModelLabels.of(data.labels._replace(sectors=detail.activities), data.sectors, FINAL_AGENTS)
    labels.modes = tuple(data.sectors[mode] for mode in detail.modes)
    labels.nests = energy.names
    missing = {"sigma_nest": np.stack(energy.sigmas)} if energy.nests else {}
    missing |= dict.fromkeys(("sigma_d", "mobility"), np.array(np.nan))
    supplied = {
        "make_differentiation" if name == "esbq" else name: x for name, x in detail.parameters.items()
    }
    return Start(structure, detail.accounts, labels, missing | supplied, data.emissions)


def restructure(
    old: Structure, tables: Ledger, labels: ModelLabels, settings: Mapping[str, object]
) -> tuple[Structure, ModelLabels]:
    if choose(settings.get("economy", old.economy), tuple(ECONOMIES), "economy") != old.economy:
        raise InputError(
            "economy: cannot change in a copy, as its data differs. Make a new Model(data, ...)."
        )
    if "sets" in settings:
        has_lines = bool(settings.get("products", labels.products))
        labels = labels.having(sets=_sets(settings["sets"], labels, has_lines))
    labels = _for_reports(settings, labels)
    firm_cap = settings.get("firm_cap", old.firm_cap)
    if not isinstance(firm_cap, bool | np.bool_):
        raise InputError(f"firm_cap: {firm_cap!r} is neither true nor false. Give one of those.")
    investment = settings.get("investment", old.investment)
    if investment is not None and old.investment is None:
        raise InputError('investment: the papers\' economy has none. Set economy = "gtap", or leave it out.')
    new = dataclasses.replace(
        old,
        trade=_trade(as_mapping(settings["trade"]), labels) if "trade" in settings else old.trade,
        sourcing=choose(settings.get("sourcing", old.sourcing), SOURCINGS, "sourcing"),
        firm_cap=bool(firm_cap),
        numeraire=_numeraire(settings["numeraire"], labels) if "numeraire" in settings else old.numeraire,
        deficits=choose(settings.get("deficits", old.deficits), DEFICIT_RULES, "deficits"),
        border_scope=choose(settings.get("border_scope", old.border_scope), BORDER_SCOPES, "border_scope"),
        investment=None if old.investment is None else choose(investment, INVESTMENT_RULES, "investment"),
    )
    if "acting_regions" in settings:
        new = dataclasses.replace(new, acting=_acting(settings["acting_regions"], old, labels))
    if not new.has("foreign_savings") and new.deficits != "fixed":
        raise InputError(
            'deficits: in the GTAP economy they follow `investment`. Leave it out; "fixed-balance" is the '
            "nearest rule there."
        )
    if new.has("purchase_tax") and new.sourcing != "border":
        raise InputError('sourcing: the GTAP economy has one import composite for all agents. Use "border".')
    if new.joint and new.trade != old.trade and not is_traced(tables.make):
        _refuse_joint_firms(new, np.asarray(np.any(tables.make, axis=2)), labels)
    links = int(np.prod(new.shape("tariff")))
    if links > MAX_LINKS:
        raise InputError(
            f"sourcing: this model has {links:,} trade links and would need about "
            f"{links * BYTES_PER_LINK / 1e9:.0f} GB; the limit is {MAX_LINKS:,} links. "
            'Use sourcing = "border", or aggregate the data.'
        )
    return new, labels


def _refuse_joint_firms(structure: Structure, made: np.ndarray, labels: ModelLabels) -> None:
    for good in structure.with_firms:
        makers = np.flatnonzero(made[good])
        if len(makers) > 1 or made[:, makers].sum() > 1:
            others = np.flatnonzero(made[:, makers].any(axis=1))
            raise InputError(
                f"trade: {labels.goods[good]} cannot be {structure.trade[good]}, which needs one activity "
                f"that makes only it. Here {' and '.join(labels.sectors[j] for j in makers)} "
                f"make{'s' * (len(makers) == 1)} {' and '.join(labels.goods[i] for i in others)}. Leave it "
                "Armington, or aggregate so that the make table is diagonal there."
            )


def _sets(given: object, labels: ModelLabels, has_lines: bool) -> Groups:
    """A model with tariff lines may have sets of countries too."""
    if not isinstance(given, Mapping):
        raise InputError('sets: give a list of labels for each name, as in manufactures = ["i02", "i03"].')
    known = {
        label.casefold(): label
        for axis in ("region", "good", "agent", "factor")
        for label in labels.along(axis)
    }
    groups = dict(labels.sets)
    for name, members in given.items():
        if str(name).casefold() in known or name == "final":
            raise InputError(f"sets: '{name}' is already a label. Give the set another name.")
        if isinstance(members, str) or not isinstance(members, list | tuple) or not members:
            raise InputError(f'sets: {name} needs a list of at least one label, as in {name} = ["i02"].')
        listed = [label for member in members for label in groups.get(member, (str(member).strip(),))]
        for label in listed:
            if label.casefold() not in known and not (has_lines and country_of(label)):
                raise InputError(
                    f"sets: {name} lists the unknown label '{label}'. {suggest(label, known.values())}"
                )
        groups[str(name)] = tuple(dict.fromkeys(listed))
    return tuple(groups.items())


def _for_reports(settings: Mapping[str, object], labels: ModelLabels) -> ModelLabels:
    """The labels with any `groups`, `focus` and `title`. A set that is the focus is a group too."""
    if not {"groups", "focus", "title", "sets"} & set(settings):
        return labels
    sets, given = dict(labels.sets), settings.get("groups", labels.reported) or ()
    groups = [str(name) for name in (given if isinstance(given, list | tuple) else [given])]
    if (focus := str(settings.get("focus", labels.focus) or "").strip()) and focus not in sets:
        focus = labels.regions[positions([focus], labels.regions, "region or set", "focus")[0]]
    for name in [*groups, *[focus] * (focus in sets)]:
        if name not in sets:
            raise InputError(f"groups: there is no set '{name}'. {suggest(name, sets)} Sets go under [sets].")
        axes = ("region",) if name == focus else GROUPED_AXES
        members = {member.casefold() for member in sets[name]}
        if not any(members <= {label.casefold() for label in labels.along(axis)} for axis in axes):
            kinds = "regions" if name == focus else "regions, goods, sectors or factors"
            raise InputError(
                f"{'focus' if name == focus else 'groups'}: '{name}' must list only {kinds} of the model."
            )
    reported = tuple(dict.fromkeys([*groups, *[focus] * (focus in sets)]))
    return labels.having(reported=reported, focus=focus, title=str(settings.get("title", labels.title) or ""))


def _trade(given: object, labels: ModelLabels) -> tuple[str, ...]:
    if isinstance(given, str):
        given = dict.fromkeys(labels.goods, given)
    if not isinstance(given, Mapping | None):
        raise InputError('trade: give a specification for each good, as in { i02 = "melitz" }.')
    trade = ["armington"] * len(labels.goods)
    for good, specification in (given or {}).items():
        for index in locate([str(good).strip()], "good", labels, "trade"):
            trade[index] = choose(specification, SPECIFICATIONS, f"trade.{good}")
    return tuple(trade)


def _acting(given: object, structure: Structure, labels: ModelLabels) -> tuple[int, ...]:
    if given is None:
        return ()
    if not structure.emits:
        raise InputError("acting_regions: the data has no emissions, so there is no leakage. Leave it out.")
    listed = given if isinstance(given, list | tuple) else [given]
    found = locate([str(label).strip() for label in listed], "region", labels, "acting_regions")
    if not 0 < len(found) < structure.regions:
        raise InputError("acting_regions: leakage goes from some regions to others. Name some, but not all.")
    return tuple(sorted(found))


def _numeraire(given: object, labels: ModelLabels) -> tuple[int, int] | None:
    if given is None:
        return None
    if isinstance(given, Mapping) and set(given) == {"good", "region"}:
        found = [locate([str(given[axis]).strip()], axis, labels, "numeraire") for axis in ("good", "region")]
        if len(found[0]) == len(found[1]) == 1:
            return found[0][0], found[1][0]
    raise InputError(
        'numeraire: give a good and a region, as in { good = "i01", region = "r03" }, '
        "or leave it out to hold world factor income fixed."
    )
