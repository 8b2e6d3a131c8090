"""Where rounding goes. Each step leaves alone the identities that the earlier ones closed."""

import numpy as np

from . import accounts
from .accounts import EXACT, NOISE, Flows, Values, carried, consumption, costs, income, ratio, sales
from .benchmark import Labels
from .detail import PRIVATE
from .ledger import FACTORS, HOME, IMPORTED, MAKE, TRADE, Ledger, partial, scale, tally


def _settle_use(tables: Flows) -> Flows:
    imported, delivered = accounts.imported_use(tables), tables.market.sum(1)
    bought = accounts.like_trade(tables, imported)
    off = np.abs(bought - delivered) > EXACT * delivered
    if not off.any():
        return tables
    if delivered.shape[1] > 1:
        wanted = delivered
    else:
        shares = ratio(imported, bought)
        shares[:, -1] += bought[:, 0] == 0  # imports with no recorded buyer go to final demand
        wanted = shares * delivered
    if tables.domestic is None:
        return tables._replace(use=np.where(off, wanted, tables.use))
    tables = tables._replace(use=np.where(off, tables.domestic + wanted, tables.use))
    # Adding a tiny import to a large home purchase loses its last digits, so trade follows what is left.
    kept = ratio(accounts.like_trade(tables, accounts.imported_use(tables)), delivered, 1.0)
    return scale(tables, TRADE, np.where(np.abs(kept - 1) > EXACT, kept, 1.0)[:, None])


def _settle_shipping(tables: Flows) -> Flows:
    carried, supplied = accounts.margins(tables), tables.shipping.sum()
    if abs(carried - supplied) <= EXACT * supplied:
        return tables
    if carried > 0 and supplied > 0:
        return tables._replace(shipping=tables.shipping * (carried / supplied))
    return tables._replace(cif=tables.fob, shipping=np.zeros_like(tables.shipping))


def move_to_final(purchases: np.ndarray, idle: np.ndarray) -> np.ndarray:
    """Hand what idle industries buy to their region's final demand. The last axes are (agent, region)."""
    moved = purchases.copy()
    moved[..., -1, :] += (purchases[..., :-1, :] * idle).sum(-2)
    moved[..., :-1, :] *= ~idle
    return moved


def _settle_industries(labels: Labels, tables: Flows, notes: list[str]) -> Flows:
    revenue, spent = sales(tables), costs(tables)
    axes = ("sector", "region")
    if (idle := (revenue == 0) & (spent > 0)).any():
        notes.append(
            "Industries with negligible costs and no sales were emptied; their inputs went to final demand "
            f"({tally(labels, axes, spent * idle)})."
        )
        names = ["use", "domestic", *(TRADE if tables.market.shape[2] > 1 else ())]
        moved = {n: move_to_final(t, idle) for n in names if (t := getattr(tables, n)) is not None}
        tables = _settle_use(tables._replace(factors=tables.factors * ~idle, **moved))
    if (free := (revenue > 0) & (spent == 0)).any():
        notes.append(
            "Industries with negligible sales and no costs pay them to factors "
            f"({tally(labels, axes, revenue * free)})."
        )
        income = tables.factors.sum(1, keepdims=True)
        tables = tables._replace(factors=tables.factors + ratio(income, income.sum(0)) * revenue * free)
    revenue = sales(tables)
    tax = revenue - costs(tables)
    off = np.abs(tax - tables.output_tax) > EXACT * revenue
    return tables._replace(output_tax=np.where(off, tax, tables.output_tax))


def _add(a: Values, names: tuple[str, ...], untaxed: np.ndarray) -> Values:
    return a._replace(**{name: getattr(a, name) + untaxed for name in names})


def _towards(wanted: np.ndarray, now: np.ndarray) -> np.ndarray:
    """The factor from one to the other; exactly 1 where they are close, so that settling can repeat."""
    return np.where(np.abs(wanted - now) > EXACT * wanted, ratio(wanted, now), 1.0)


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


def absorbed(ledger: Ledger, notes: list[str]) -> Flows | Values:
    """The ledger's values with exact identities."""
    a = ledger.values
    for names, axes, _ in ledger.accounts:
        if len(names) > 1 and (size := partial(a, names)).any():
            # A link is removed; other flows stay, untaxed.
            a = (
                scale(a, names, size == 0)
                if names == TRADE
                else _add(scale(a, names, size == 0), names, size)
            )
            notes.append(
                f"Negligible values of {', '.join(names)}{' in the detail' * bool(ledger.detail)} that are "
                f"zero at some price levels {'were removed' if names == TRADE else 'lost their taxes'} "
                f"({tally(ledger, axes, size)})."
            )
    if ledger.detail is None:
        return _settle_industries(ledger.labels, _settle_shipping(_settle_use(a)), notes)
    a = _settle_imports(_settle_margins(a, list(ledger.detail.modes)))
    return close_budgets(_fit_costs(_settle_make(a)))
