"""GTAP's variables, and the shock or the result that each one is here.

Shocks, closures, results in header array files and the manual's tables all come from these rows.
"""

from functools import cache
from typing import NamedTuple

CAPITAL_GOODS = "CGDS"  # version 6 treats investment as one more industry
TAXES = ("tariff", "export_tax", "output_tax", "purchase_tax", "factor_tax", "income_tax")
# What a row's `where` may select besides labels and `*`, which is every firm.
ENERGY, NOT_ENERGY, SECTORS = "ENERGY", "NOT_ENERGY", "ACTS"
FIRM_INPUTS = "FIRM_COMM"  # GTAP-E's set of them also has the nests, which have no productivity here
AUGMENTS_NESTS = (
    "In GTAP-E it augments every good, every factor and every nest of them, so that it compounds by level, "
    "and a nest has no productivity of its own here. Shock aoall, or afall for the goods and factors that "
    "are meant."
)
_SHARE_OF_WORLD = (
    "It is a fraction of world income, so 0.001 is 0.1%, as in the model since August 2020. For a file "
    "written before that, divide the shock by 100."
)
# The set that an argument runs over in versions 6 and 7, unless its row names one.
_SETS = {
    "good": ("TRAD_COMM", "COMM"),
    "sector": ("PROD_COMM", "ACTS"),
    "agent": ("PROD_COMM", "ACTS"),
    "cgds": ("PROD_COMM", "ACTS"),
    "factor": ("ENDW_COMM", "ENDW"),
    "transport": ("MARG_COMM", "MARG"),
}


class Row(NamedTuple):
    """What some variables are here. Several rows may share a variable, each taking the labels of its axes."""

    names: str
    ours: str  # empty if there is no equivalent
    arguments: str  # our axis for each, as `axis` or `axis:SET`; `cgds` takes CGDS alone
    where: str = ""  # what the name itself selects, as `axis=label`
    version: int | None = None
    inverse: bool = False  # a rise in the variable is a fall in ours
    shifter: bool = False  # it moves many rates at once, and has none of its own
    unit: float | None = None  # of an ordinary change, as against a percentage one: ours for each of its
    energy: bool | None = None  # whether the row is for GTAP-E alone, or for the standard model alone
    remark: str = ""  # a note on any shock to it; or, if it has no equivalent, the reason

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(word.partition(":")[0] for word in self.arguments.split())

    @property
    def fixed(self) -> dict[str, tuple[str, ...]]:
        return {axis: (label,) for axis, _, label in (word.partition("=") for word in self.where.split())}


_LINK, _MARKET, _INDUSTRY = "good source destination", "good region", "sector region"
_USE, _EMPLOYMENT = "good agent region", "factor sector region"
_PRIVATE, _GOVERNMENT, _INVESTMENT = (f"agent={agent}" for agent in ("private", "government", "investment"))
_NSAV = ":NSAV_COMM region"  # version 6 has factors and industries along one axis

# Exogenous in the standard closure. In version 6, `to` and `txs` are the powers of subsidies.
SHOCKS = (
    Row("tms", "tariff", _LINK),
    Row("tm", "tariff", "good destination", shifter=True),
    Row("txs", "export_tax", _LINK, version=7),
    Row("txs", "export_tax", _LINK, version=6, inverse=True),
    Row("tx", "export_tax", "good source", version=7, shifter=True),
    Row("tx", "export_tax", "good source", version=6, shifter=True, inverse=True),
    Row("to", "output_tax", "good sector region", version=7),
    Row("to", "output_tax", f"sector{_NSAV}", version=6, inverse=True),
    Row("to", "income_tax", f"factor{_NSAV}", version=6, inverse=True),
    Row("to", "", f"cgds{_NSAV}", version=6),
    Row("tinc", "income_tax", _EMPLOYMENT, version=7),
    Row("tfe", "factor_tax", _EMPLOYMENT, version=7),
    Row("tf", "factor_tax", _EMPLOYMENT, version=6),
    Row("tfd", "purchase_tax", _USE, "origin=home"),
    Row("tfm", "purchase_tax", _USE, "origin=imported"),
    Row("tpd", "purchase_tax", _MARKET, f"{_PRIVATE} origin=home"),
    Row("tpm", "purchase_tax", _MARKET, f"{_PRIVATE} origin=imported"),
    Row("tpdall", "purchase_tax", _MARKET, f"{_PRIVATE} origin=home", 7),
    Row("tpmall", "purchase_tax", _MARKET, f"{_PRIVATE} origin=imported", 7),
    Row("tpall", "purchase_tax", _MARKET, _PRIVATE, 7, shifter=True),
    Row("tp", "purchase_tax", "region", _PRIVATE, shifter=True),
    Row("tpreg", "purchase_tax", "region", _PRIVATE, 7, shifter=True),
    Row("tgd", "purchase_tax", _MARKET, f"{_GOVERNMENT} origin=home"),
    Row("tgm", "purchase_tax", _MARKET, f"{_GOVERNMENT} origin=imported"),
    Row("tid", "purchase_tax", _MARKET, f"{_INVESTMENT} origin=home", 7),
    Row("tim", "purchase_tax", _MARKET, f"{_INVESTMENT} origin=imported", 7),
    Row("ams", "iceberg", _LINK, inverse=True),
    Row("atall", "transport_productivity", f"transport {_LINK}"),
    Row("atm", "transport_productivity", "transport:COMM"),
    Row("atf", "transport_productivity", "good"),
    Row("ats", "transport_productivity", "source"),
    Row("atd", "transport_productivity", "destination"),
    Row("aoall", "productivity", _INDUSTRY),
    Row("aosec", "productivity", "sector"),
    Row("aoreg", "productivity", "region"),
    Row("aoall", "input_productivity", "cgds region", _INVESTMENT, 6),
    Row("aosec", "input_productivity", "cgds", _INVESTMENT, 6),
    Row("aoreg", "input_productivity", "region", _INVESTMENT, 6),
    # A nest has constant returns, so augmenting it is augmenting each of its inputs.
    Row("afeall", "factor_productivity", _EMPLOYMENT),
    Row("afecom", "factor_productivity", "factor"),
    Row("avaall", "factor_productivity", _INDUSTRY),
    Row("afesec avasec", "factor_productivity", "sector"),
    Row("afereg avareg", "factor_productivity", "region"),
    Row("afall", "input_productivity", _USE, version=7),
    Row("afcom", "input_productivity", "good", "agent=*", 7),
    Row("afsec", "input_productivity", "agent", version=7),
    Row("afreg", "input_productivity", "region", "agent=*", 7),
    Row("afall", "input_productivity", _USE, version=6, energy=False),
    Row("afcom", "input_productivity", "good", "agent=*", 6, energy=False),
    Row("afsec", "input_productivity", "agent", version=6, energy=False),
    Row("afreg", "input_productivity", "region", "agent=*", 6, energy=False),
    Row("aintall", "input_productivity", "agent region", version=7, energy=False),
    Row("aintsec", "input_productivity", "agent", version=7, energy=False),
    Row("aintreg", "input_productivity", "region", "agent=*", 7, energy=False),
    # In GTAP-E energy is part of value added, and version 6 has goods, factors and nests along one axis.
    Row("avaall", "input_productivity", "agent region", f"good={ENERGY}", energy=True),
    Row("avasec", "input_productivity", "agent", f"good={ENERGY}", energy=True),
    Row("avareg", "input_productivity", "region", f"good={ENERGY} agent={SECTORS}", energy=True),
    Row("aintall", "input_productivity", "agent region", f"good={NOT_ENERGY}", 7, energy=True),
    Row("aintsec", "input_productivity", "agent", f"good={NOT_ENERGY}", 7, energy=True),
    Row("aintreg", "input_productivity", "region", f"good={NOT_ENERGY} agent=*", 7, energy=True),
    Row("afall", "input_productivity", f"good:{FIRM_INPUTS} agent region", version=6, energy=True),
    Row("afall", "factor_productivity", f"factor:{FIRM_INPUTS} sector region", version=6, energy=True),
    Row("afcom", "input_productivity", f"good:{FIRM_INPUTS}", "agent=*", 6, energy=True),
    Row("afcom", "factor_productivity", f"factor:{FIRM_INPUTS}", version=6, energy=True),
    Row("afsec", "", "agent", version=6, energy=True, remark=AUGMENTS_NESTS),
    Row("afreg", "", "region", version=6, energy=True, remark=AUGMENTS_NESTS),
    Row("qe", "endowment", "factor:ENDWMS region", version=7),
    Row("qesf", "sector_endowment", "factor:ENDWF sector region", version=7),
    Row("qo", "endowment", f"factor{_NSAV}", version=6),
    Row("pop", "population", "region"),
    Row("dppriv", "private_weight", "region"),
    Row("dpgov", "government_weight", "region"),
    Row("dpsave", "saving", "region"),
    Row("cgdslack", "investment_shift", "region"),
    Row("pfactwld", "price_level", ""),
    Row("au psaveslack incomeslack", "", "region"),
    # GTAP-E's standard closure holds the real carbon tax and frees this one, as `Closure` does at its start.
    Row("NCTAXB del_nctaxb", "carbon_price", "region:BLOC", unit=1.0),
    Row("del_ctgshr pemp", "", "region", remark="State a cap on emissions as a target in a config."),
    Row("profitslack", "", _INDUSTRY),
    Row("tradslack", "", _MARKET),
    Row("endwslack", "", "factor region"),
)

# Endogenous in the standard closure.
RESULTS = (
    Row("EV", "ev", "region", unit=1.0),
    Row("u", "utility_pct", "region"),
    Row("up", "private_utility_pct", "region"),
    Row("ug", "government_pct", "region"),
    Row("y", "income_pct", "region"),
    Row("qgdp", "gdp_pct", "region"),
    Row("pgdp", "gdp_price_pct", "region"),
    Row("vgdp", "gdp_value_pct", "region"),
    Row("tot", "terms_of_trade_pct", "region"),
    Row("qxwreg", "exports_pct", "region"),
    Row("qmwreg", "imports_pct", "region", version=7),
    Row("qiwreg", "imports_pct", "region", version=6),
    Row("del_tbal", "trade_balance_change", "region", version=7, unit=1.0),
    Row("DTBAL", "trade_balance_change", "region", version=6, unit=1.0),
    Row("del_tbalry", "trade_balance_share", "region", version=7, unit=100.0, remark=_SHARE_OF_WORLD),
    Row("DTBALR", "trade_balance_ratio", "region", version=6, unit=100.0),
    Row("del_ttaxr", "tax_revenue_share", "region", unit=100.0),
    Row("gco2t", "emissions_pct", "region"),
    Row("RCTAXB del_rctaxb", "real_carbon_price", "region:BLOC", unit=1.0),
    Row("yp", "private_spending_pct", "region"),
    Row("yg", "government_spending_pct", "region"),
    Row("p", "income_price_pct", "region"),
    Row("pgov", "government_price_pct", "region"),
    Row("psave", "saving_price_pct", "region"),
    Row("qsave", "saving_pct", "region"),
    Row("qinv", "investment_pct", "region", version=7),
    Row("qcgds", "investment_pct", "region", version=6),
    Row("pinv", "investment_price_pct", "region", version=7),
    Row("pcgds", "investment_price_pct", "region", version=6),
    Row("kb", "capital_pct", "region"),
    Row("expand", "investment_rate_pct", "capital:ENDWC region"),
    Row("rorc", "current_return_pct", "region"),
    Row("rore", "expected_return_pct", "region"),
    Row("ppriv", "consumer_price_pct", "region"),
    Row("pfactor", "factor_index_pct", "region"),
    Row("qo", "activity_pct", _INDUSTRY, version=7),
    Row("qo", "activity_pct", f"sector{_NSAV}", version=6),
    Row("qo", "investment_pct", f"cgds{_NSAV}", version=6),
    Row("qc", "output_pct", _MARKET, version=7),
    Row("qca", "make_pct", "good sector region", version=7),
    Row("po", "unit_cost_pct", _INDUSTRY, version=7),
    Row("ps", "unit_cost_pct", f"sector{_NSAV}", version=6),
    Row("ps", "factor_price_pct", f"factor{_NSAV}", version=6),
    Row("ps pm", "investment_price_pct", f"cgds{_NSAV}", version=6),
    Row("pds", "wholesale_price_pct", _MARKET, version=7),
    Row("pm", "wholesale_price_pct", f"good{_NSAV}", version=6),
    Row("pm", "basic_factor_price_pct", f"factor{_NSAV}", version=6),
    Row("pe", "factor_price_pct", "factor:ENDWMS region", version=7),
    Row("pefactreal", "real_factor_price_pct", "factor:ENDWMS region", version=7),
    Row("pebfactreal", "real_basic_factor_price_pct", "factor:ENDWMS region", version=7),
    Row("pfactreal", "real_sector_factor_price_pct", _EMPLOYMENT, version=7),
    Row("pfactreal", "real_basic_factor_price_pct", "factor region", version=6),
    Row("qfe", "employment_pct", _EMPLOYMENT),
    Row("pfe", "factor_cost_pct", _EMPLOYMENT),
    Row("pes", "sector_factor_price_pct", _EMPLOYMENT, version=7),
    Row("pfob", "fob_price_pct", _LINK),
    Row("pcif", "cif_price_pct", _LINK),
    Row("pmds", "landed_price_pct", _LINK, version=7),
    Row("pms", "landed_price_pct", _LINK, version=6),
    Row("qxs", "shipments_pct", _LINK),
    Row("qxw", "good_exports_pct", _MARKET),
    Row("qmw", "good_imports_pct", _MARKET, version=7),
    Row("qiw", "good_imports_pct", _MARKET, version=6),
    Row("qms", "import_composite_pct", _MARKET, version=7),
    Row("qim", "import_composite_pct", _MARKET, version=6),
    Row("pms", "import_price_pct", _MARKET, version=7),
    Row("pim", "import_price_pct", _MARKET, version=6),
    Row("pr", "relative_price_pct", _MARKET),
    Row("qds", "domestic_trade_pct", "good destination"),
    *(
        Row(f"{letter}{buyer}{'a' * (version == 7)}", ours, _MARKET if where else _USE, where, version)
        for version in (7, 6)
        for letter, ours in (("q", "purchases_pct"), ("p", "price_index_pct"))
        for buyer, where in (("f", ""), ("p", _PRIVATE), ("g", _GOVERNMENT))
    ),
    *(
        Row(f"{letter}{buyer}{origin[0]}", f"{origin[1]}_{ours}", _MARKET if where else _USE, where, version)
        for letter, ours in (("q", "purchases_pct"), ("p", "purchase_price_pct"))
        for buyer, where, version in (
            ("f", "", None),
            ("p", _PRIVATE, None),
            ("g", _GOVERNMENT, None),
            ("i", _INVESTMENT, 7),
        )
        for origin in (("d", "home"), ("m", "imported"))
    ),
    Row("qia", "purchases_pct", _MARKET, _INVESTMENT, 7),
    Row("pia", "price_index_pct", _MARKET, _INVESTMENT, 7),
)
# Exogenous, but worth reporting, since a closure may free them.
SUPPLIES = (
    Row("qe", "factor_supply_pct", "factor:ENDWMS region", version=7),
    Row("qo", "factor_supply_pct", f"factor{_NSAV}", version=6),
)

# A closure that leaves one of these out has not freed it: the model is condensed, or of another release.
OMITTED = {"atall", "avaall", "tf", "tfe", "tfd", "tfm", "tgd", "tgm", "tid", "tim", "aintall", "aintsec"}
OMITTED |= {"aintreg", "tpd", "tpm", "tpdall", "tpmall", "tpall"}
OMITTED |= {"NCTAXB", "del_nctaxb", "del_ctgshr", "pemp"}
# GTAP-E's real carbon tax, and the nominal one, under their older and their newer names.
CARBON_TAXES = {"rctaxb": "nctaxb", "del_rctaxb": "del_nctaxb"}


class Variable(NamedTuple):
    name: str  # as GTAP spells it
    sets: tuple[str, ...]
    shocks: tuple[Row, ...]
    results: tuple[Row, ...]

    @property
    def remark(self) -> str:
        return " ".join(row.remark for row in (*self.shocks, *self.results) if row.remark)


def _gathered(
    version: int, energy: bool, shocks: tuple[Row, ...], results: tuple[Row, ...]
) -> dict[str, Variable]:
    def own(rows: tuple[Row, ...], name: str) -> tuple[Row, ...]:
        return tuple(
            row
            for row in rows
            if name in row.names.split() and row.version in (None, version) and row.energy in (None, energy)
        )

    found = {}
    for name in dict.fromkeys(name for row in shocks + results for name in row.names.split()):
        for row in own(shocks + results, name)[:1]:
            words = (word.partition(":") for word in row.arguments.split())
            sets = tuple(named or _SETS.get(axis, ("REG", "REG"))[version - 6] for axis, _, named in words)
            found[name.lower()] = Variable(name, sets, own(shocks, name), own(results, name))
    return found


@cache
def variables(version: int, energy: bool = False) -> dict[str, Variable]:
    """By their names in lower case, in the standard model or in GTAP-E."""
    return _gathered(version, energy, SHOCKS, RESULTS)


def reported(version: int) -> list[Variable]:
    return list(_gathered(version, False, (), RESULTS + SUPPLIES).values())
