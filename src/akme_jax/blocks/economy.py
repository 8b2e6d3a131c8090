"""The world economy: the equations of each block, and how they meet (DP 525, section 2)."""

from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array

from ..core.blocs import world_total
from ..core.structure import Structure
from .block import AbstractBlock, ByRegion, BySeller, Exogenous, Tax, Unknowns, World
from .carbon.equations import Carbon, at_the_border
from .entry.equations import Entry, Firms
from .factors.equations import Employment, Factors
from .household.equations import AbstractIncome, FinalDemand, RepresentativeHousehold
from .household.regional import RegionalHousehold
from .numeraire.equations import Numeraire
from .production.equations import Inputs, Production
from .purchases.equations import AbstractPurchases, Basket, HomeAndImports, OneComposite
from .saving.equations import AbstractSaving, DeficitShares, ForeignSavings, GlobalBank, Investment
from .shipping.equations import AbstractShipping, ShippingModes, ShippingPool
from .supply.equations import AbstractSupply, Activities, MakeTable, OneGoodEach
from .trade.world import Trade, TradeState
from .transfers.equations import Transfers


def blocks_of(structure: Structure) -> dict[str, type[AbstractBlock]]:
    """The equations for each job."""
    gtap = structure.economy == "gtap"
    return {
        "supply": MakeTable if structure.joint else OneGoodEach,
        "production": Production,
        "factors": Factors,
        "household": RegionalHousehold if gtap else RepresentativeHousehold,
        "saving": GlobalBank if gtap else DeficitShares if structure.deficits == "share" else ForeignSavings,
        "shipping": ShippingModes if structure.modes else ShippingPool,
        "entry": Entry,
        "purchases": HomeAndImports if structure.nested else OneComposite,
        "trade": Trade,
        "numeraire": Numeraire,
        "carbon": Carbon,
        "transfers": Transfers,
    }


class State(NamedTuple):
    """The economy at some value of the unknowns."""

    residuals: Unknowns
    wholesale_price: BySeller  # log change
    freight: Array | None  # log change, by mode
    shipping: BySeller  # the value supplied
    output_value: BySeller
    basket: Basket
    inputs: Inputs
    activities: Activities
    employment: Employment
    firms: Firms
    final: FinalDemand
    investment: Investment
    trade: TradeState
    taxes: dict[str, Tax]  # other than those on trade
    income: ByRegion
    unit_cost: Array  # log change, by sector
    carbon_unit: ByRegion | None  # log change in the world's factor prices, where a carbon price follows them
    permit_sales: ByRegion | None
    transfers: ByRegion | None


class Economy(eqx.Module):
    """A calibrated economy under one policy."""

    structure: Structure = eqx.field(static=True)
    supply: AbstractSupply
    production: Production
    factors: Factors
    household: AbstractIncome
    saving: AbstractSaving
    shipping: AbstractShipping
    entry: Entry
    purchases: AbstractPurchases
    trade: Trade
    numeraire: Numeraire
    carbon: Carbon
    transfers: Transfers

    @classmethod
    def calibrated(cls, exogenous: Exogenous, trade: Trade | None = None) -> "Economy":
        """Calibrating `trade` takes the longest, so it can be given where it is known already."""
        exogenous = exogenous._replace(change=at_the_border(exogenous))
        blocks: Any = {
            job: trade if trade and block is Trade else block.calibrated(exogenous)
            for job, block in blocks_of(exogenous.structure).items()
        }
        return cls(exogenous.structure, **blocks)

    def evaluate(self, unknowns: Unknowns, world: World = world_total) -> State:
        # Prices, from the wholesale price of each good to what each agent pays for its composite.
        price, wages = unknowns["wholesale_price"], self.factors.prices(unknowns)
        entered = self.entry.entered(unknowns)
        freight, shipping = self.shipping.supply(price, unknowns, world)
        quotes = self.trade.quote(price, freight, unknowns)
        levies = self.carbon.levies(unknowns)
        basket = self.purchases.basket(quotes.price_index, levies.fuel)

        # Industries produce, and every agent spends.
        sold = self.supply.sold(price, entered, unknowns)
        recipe = self.production.recipe(basket.to_sectors, wages.paid, levies.output)
        activities = self.supply.run(price, sold + shipping, recipe.unit_cost, unknowns)
        inputs = self.production.inputs(recipe, activities.cost)
        investment = self.saving.invest(basket.to_final, wages.mean, unknowns, world)
        final = self.household.spend(basket.to_final, investment, unknowns, world)
        demand = self.purchases.demand(basket, [inputs.bought, final.goods, *investment.goods])

        # Trade turns spending into sales, and sales become profits, factor earnings and taxes.
        trade = self.trade.clear(quotes, price, entered, demand.spending, unknowns)
        firms = self.entry.settle(price, entered, trade.profit, unknowns)
        employment = self.factors.employ(wages, inputs.factors, final.cost_of_living)
        taxes = activities.taxes | employment.taxes | demand.taxes | inputs.taxes
        earned = employment.income.sum(axis=0) + firms.income + investment.transfers
        income = sum((tax.revenue for tax in taxes.values()), earned + trade.tariffs + trade.export_taxes)
        permit_sales = self.carbon.permit_sales(taxes, unknowns, world)
        income = sum((each for each in (permit_sales, self.transfers.received) if each is not None), income)

        residuals = activities.residuals | trade.residuals | firms.residuals
        residuals |= self.supply.clear(sold, trade.sales, firms.pure_profit, unknowns)
        residuals |= self.factors.clear(employment, self.numeraire.gap(price, employment, world), unknowns)
        residuals |= self.household.balance(final, income)
        residuals |= self.saving.clear(investment, final.saving, final.outlay, unknowns, world)
        residuals |= self.shipping.clear(trade.margins, unknowns)
        residuals |= self.carbon.clear(self.numeraire, employment, unknowns, world)
        return State(
            residuals=residuals,
            wholesale_price=price,
            freight=freight,
            shipping=shipping,
            output_value=sold + shipping,
            basket=basket,
            inputs=inputs,
            activities=activities,
            employment=employment,
            firms=firms,
            final=final,
            investment=investment,
            trade=trade,
            taxes=taxes,
            income=income,
            unit_cost=recipe.unit_cost,
            carbon_unit=unknowns.get("carbon_unit"),
            permit_sales=permit_sales,
            transfers=self.transfers.received,
        )
