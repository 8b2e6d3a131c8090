"""Making the detail exact. Each step leaves alone the identities that the earlier ones closed.

A flow moves at all its prices at once, which keeps its tax rates. Output tax rates and saving take up the
last of the rounding.
"""

from dataclasses import replace

import numpy as np

from ..accounts import EXACT, NOISE, SILENT, ratio, tally
from ..benchmark import Benchmark, Labels
from ..detail import FLOWS, PRIVATE, Accounts, Detail
from .faults import Unusable, partial, refuse_faults, screen
from .identities import Axes, Values, carried, consumption, costs, disagreement, identities, income, sales

TRADE, HOME, IMPORTED, FACTORS, MAKE = FLOWS
ABSENT = (
    "The data has only the plain tables; the GTAP economy also needs gtap_purchases, gtap_factors, "
    "gtap_make, gtap_regions, gtap_settings and, if trade has margins, gtap_margins, as 'akme data convert' "
    "writes them from a GTAP database."
)


def scale(a: Values, names: tuple[str, ...], factor: np.ndarray) -> Values:
    return a._replace(**{name: getattr(a, name) * factor for name in names})


def _add(a: Values, names: tuple[str, ...], untaxed: np.ndarray) -> Values:
    return a._replace(**{name: getattr(a, name) + untaxed for name in names})


def _towards(wanted: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The factor from one to the other; exactly 1 where they are close, so that settling can repeat."""
    return np.where(np.abs(wanted - now) > EXACT * wanted, ratio(wanted, now), 1.0)


def _settle_partial(a: Values) -> Values:
    for names in FLOWS:
        if (size := partial(a, names)).any():
            a = scale(a, names, size == 0)
            if names != TRADE:  # a link is removed, as in the plain tables; other flows stay, untaxed
                a = _add(a, names, size)
    return a


def _settle_margins(a: Values, modes: list[int]) -> Values:
    """Margins are stored more precisely than cif less fob, so they stand unless the two are at odds."""
    fob, cif, total = a.fob[:, :, 0], a.cif[:, :, 0], a.margins.sum(0)
    at_odds = np.abs(cif - fob - total) > NOISE * cif
    offered = a.shipping[modes].sum(1) > 0
    if at_odds.any() or not offered.all():
        factor = np.where(at_odds, ratio(np.maximum(cif - fob, 0), total), 1.0)
        a = a._replace(margins=a.margins * factor * offered[:, None, None, None])
    landed = a.fob + a.margins.sum(0)[:, :, None]
    if (off := np.abs(landed - a.cif) > EXACT * landed).any():
        market = np.where(off, landed * ratio(a.market, a.cif), a.market)
        a = a._replace(cif=np.where(off, landed, a.cif), market=market)
    shipping = np.zeros_like(a.shipping)
    shipping[modes] = a.shipping[modes] * _towards(carried(a), a.shipping[modes].sum(1))[:, None]
    return a._replace(shipping=shipping)


def _settle_imports(a: Values) -> Values:
    bought, delivered = a.imported.sum(1), a.market.sum((1, 2))
    unclaimed = np.zeros_like(a.imported)
    unclaimed[:, PRIVATE] = delivered * (bought == 0)
    return _add(scale(a, IMPORTED, _towards(delivered, bought)[:, None]), IMPORTED, unclaimed)


def _settle_make(a: Values) -> Values:
    sold, made = sales(a), a.make.sum(1)
    a = scale(a, MAKE, _towards(sold, made)[:, None])
    if (unmade := sold * (made == 0)).any():  # they go to whichever activity makes most of the good elsewhere
        maker = np.arange(a.make.shape[1]) == a.make.sum(2).argmax(1)[:, None]
        a = _add(a, MAKE, maker[:, :, None] * unmade[:, None])
    return a


def _fit_costs(a: Values) -> Values:
    """In a negligible activity a gap can dwarf the account. Its costs then move, not its output tax rate."""
    wanted, spent = a.make_cost.sum(0), costs(a)
    at_odds = np.abs(wanted - spent) > 4 * NOISE * np.maximum(wanted, spent)
    if not at_odds.any():
        return a
    kept = np.where(at_odds & (spent > wanted), ratio(wanted, spent), 1.0)
    for name in (*HOME, *IMPORTED):
        values = getattr(a, name).copy()
        values[:, PRIVATE] += (values[:, :PRIVATE] * (1 - kept)).sum(1)
        values[:, :PRIVATE] *= kept
        a = a._replace(**{name: values})
    short, paid = np.maximum(wanted - spent, 0) * at_odds, a.factors_paid.sum(0)
    a = scale(a, FACTORS, kept + ratio(short, paid))
    largest = np.arange(len(a.factors))[:, None] == a.factors.sum(1).argmax(0)
    return _add(a, FACTORS, largest[:, None] * short * (paid == 0))


def close_budgets(a: Values) -> Values:
    """Let output taxes close each activity's account, and saving each region's."""
    a = a._replace(make_cost=a.make_cost * _towards(costs(a), a.make_cost.sum(0)))
    earned = income(a)
    saving = earned - consumption(a)
    return a._replace(saving=np.where(np.abs(saving - a.saving) > EXACT * earned, saving, a.saving))


def _frozen(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view


def settle_detail(labels: Labels, detail: Detail) -> tuple[Detail, list[str]]:
    """The detail with exact identities, and notes. Raises `Unusable` if a gap is more than rounding."""
    detail = screen(labels, detail)
    refuse_faults(labels, detail)
    axes, gaps = Axes(labels, detail), []
    for identity in identities(detail):
        if identity.broken.any():
            raise Unusable(
                f"{identity.name} fails at {identity.describe(axes, identity.worst(1)[0])}, which is more "
                "than rounding; correct the data, or close the gap with 'akme data convert --balance'"
            )
        if (noticed := identity.severity > SILENT / NOISE).any():
            gaps.append(f"{identity.name} {(identity.gap * noticed).max():.2g}")
    notes = [f"Rounding in the detail was absorbed (largest gaps: {', '.join(gaps)})."] if gaps else []
    for names, along in FLOWS.items():
        if (size := partial(detail.accounts, names)).any():
            notes.append(
                f"Negligible values of {', '.join(names)} in the detail that are zero at some prices only "
                f"{'were removed' if names == TRADE else 'lost their taxes'} ({tally(axes, along, size)})."
            )
    a = _settle_margins(_settle_partial(detail.accounts), list(detail.modes))
    a = close_budgets(_fit_costs(_settle_make(_settle_imports(a))))
    parameters = {name: _frozen(values) for name, values in detail.parameters.items()}
    settled = replace(detail, accounts=Accounts._make(map(_frozen, a)), parameters=parameters)
    refuse_faults(labels, settled)
    return settled, notes


def without_detail(data: Benchmark, cause: object) -> Benchmark:
    """The plain tables serve the papers' economy whatever is wrong with the detail."""
    lacks = f"The detail for the GTAP economy was left out: {str(cause).rstrip('.')}."
    return replace(data, detail=None, lacks=lacks, notes=(*data.notes, lacks))


def settle_beside(data: Benchmark) -> Benchmark:
    """A benchmark with settled tables, and now with either an exact detail that matches them or `lacks`."""
    if data.detail is None:
        return replace(data, lacks=data.lacks or ABSENT)
    try:
        detail, notes = settle_detail(data.labels, data.detail)
    except Unusable as cause:
        return without_detail(data, cause)
    if differs := disagreement(data.labels, detail, data.tables):
        return without_detail(
            data, f"{differs}; change both alike, or let the detail follow with 'akme data convert --balance'"
        )
    return replace(data, detail=detail, lacks="", notes=(*data.notes, *notes))
