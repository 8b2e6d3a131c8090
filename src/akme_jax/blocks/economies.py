"""Each economy is a list of blocks."""

from ..core.catalogue import Catalogue
from .carbon.declared import CARBON
from .entry.declared import ENTRY
from .factors.declared import FACTOR_TAXES, FACTORS
from .household.declared import HOUSEHOLD, REGIONAL_HOUSEHOLD
from .national import NATIONAL
from .numeraire.declared import PRICE_LEVEL
from .production.declared import PRODUCTION
from .purchases.declared import PURCHASE_TAXES, PURCHASES
from .saving.declared import DEFICITS, GLOBAL_BANK
from .shipping.declared import SHIPPING, TRANSPORT
from .supply.declared import MAKE_TABLE, SUPPLY
from .targets.declared import TARGETS
from .trade.declared import TRADE

_INDUSTRIES = (SUPPLY, PRODUCTION, FACTORS)
_MARKETS = (SHIPPING, ENTRY, PURCHASES, TRADE, CARBON, NATIONAL, TARGETS)
_OF_THE_PAPERS = (HOUSEHOLD, DEFICITS)
_OF_GTAP = (REGIONAL_HOUSEHOLD, GLOBAL_BANK, MAKE_TABLE, FACTOR_TAXES, PURCHASE_TAXES, TRANSPORT, PRICE_LEVEL)

PAPERS = Catalogue("akm", _INDUSTRIES + _OF_THE_PAPERS + _MARKETS, "gtap", _OF_GTAP)
GTAP = Catalogue("gtap", _INDUSTRIES + _OF_GTAP + _MARKETS, "akm", _OF_THE_PAPERS)
ECONOMIES = {each.economy: each for each in (PAPERS, GTAP)}

# The names of both economies, for code that has no model at hand.
PARAMETERS, SHOCKS, RESULTS = PAPERS.parameters, PAPERS.instruments, PAPERS.results
