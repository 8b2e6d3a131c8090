"""Each economy is a list of blocks."""

from ..core.catalogue import Catalogue
from ..core.quantities import ANY, PLAIN, Quantity
from .carbon.declared import CARBON
from .chains.declared import VALUE_CHAINS
from .distribution import DISTRIBUTION
from .entry.declared import ENTRY
from .factors.declared import FACTOR_TAXES, FACTORS
from .foresight.declared import FORESIGHT
from .household.declared import HOUSEHOLD, REGIONAL_HOUSEHOLD
from .lines import TARIFF_LINES
from .national import NATIONAL
from .numeraire.declared import PRICE_LEVEL
from .production.declared import PRODUCTION
from .purchases.declared import PURCHASE_TAXES, PURCHASES
from .saving.declared import DEFICITS, GLOBAL_BANK
from .shipping.declared import SHIPPING, TRANSPORT
from .statistics import STATISTICS
from .supply.declared import MAKE_TABLE, SUPPLY
from .targets.declared import TARGETS
from .trade.declared import TRADE
from .transfers.declared import TRANSFERS

_INDUSTRIES = (SUPPLY, PRODUCTION, FACTORS)
_MARKETS = (
    *(SHIPPING, ENTRY, PURCHASES, TRADE, CARBON, TRANSFERS, NATIONAL, FORESIGHT, TARGETS),
    *(TARIFF_LINES, VALUE_CHAINS, DISTRIBUTION, STATISTICS),
)
_OF_THE_PAPERS = (HOUSEHOLD, DEFICITS)
_OF_GTAP = (REGIONAL_HOUSEHOLD, GLOBAL_BANK, MAKE_TABLE, FACTOR_TAXES, PURCHASE_TAXES, TRANSPORT, PRICE_LEVEL)

PAPERS = Catalogue("akm", _INDUSTRIES + _OF_THE_PAPERS + _MARKETS, "gtap", _OF_GTAP)
GTAP = Catalogue("gtap", _INDUSTRIES + _OF_GTAP + _MARKETS, "akm", _OF_THE_PAPERS)
ECONOMIES = {each.economy: each for each in (PAPERS, GTAP)}

# The names of both economies, for code that has no model at hand.
PARAMETERS, SHOCKS, RESULTS = PAPERS.parameters, PAPERS.instruments, PAPERS.results


def kind_of(name: str) -> Quantity:
    """A kind of shock, as far as it is known without a model. A user's is a plain level on unknown axes."""
    return SHOCKS.get(name) or Quantity((), "", ANY, unit=PLAIN)
