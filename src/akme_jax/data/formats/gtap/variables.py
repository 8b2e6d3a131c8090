"""The exogenous variables of the standard GTAP model, and the shock that each one is here."""

from typing import NamedTuple

PRIVATE, GOVERNMENT, INVESTMENT = "private", "government", "investment"
TAXES = ("tariff", "export_tax", "output_tax", "purchase_tax", "factor_tax")


class Variable(NamedTuple):
    kind: str
    axes: tuple[str, ...]
    fixed: tuple[tuple[str, str], ...] = ()  # what the name itself selects
    inverse: bool = False  # a rise in the variable is a fall in ours
    shifter: bool = False  # it moves many rates at once, and has none of its own


def bare(label: str) -> str:
    """A label without the c_ or a_ that version 7 may put before its goods and activities."""
    return label[2:].casefold() if label[:2].casefold() in ("c_", "a_") else label.casefold()


def _purchases(agent: str, home: str, imported: str) -> dict[str, Variable]:
    return {
        name: Variable("purchase_tax", ("good", "region"), (("agent", agent), ("origin", origin)))
        for name, origin in ((home, "home"), (imported, "imported"))
    }


def _technical(kind: str, inverse: bool = False, **axes: tuple[str, ...]) -> dict[str, Variable]:
    return {name: Variable(kind, along, inverse=inverse) for name, along in axes.items()}


_LINK, _INDUSTRY = ("good", "source", "destination"), ("sector", "region")
_ALL_PRIVATE = Variable("purchase_tax", ("region",), (("agent", PRIVATE),), shifter=True)
_BOTH = {
    "tms": Variable("tariff", _LINK),
    "tm": Variable("tariff", ("good", "destination"), shifter=True),
    "tfd": Variable("purchase_tax", ("good", "agent", "region"), (("origin", "home"),)),
    "tfm": Variable("purchase_tax", ("good", "agent", "region"), (("origin", "imported"),)),
    **_purchases(PRIVATE, "tpd", "tpm"),
    **_purchases(GOVERNMENT, "tgd", "tgm"),
    "dpsave": Variable("saving", ("region",)),
    **_technical("iceberg", True, ams=_LINK),
    **_technical("margin", True, atm=("mode",), atf=("good",), ats=("source",), atd=("destination",)),
    **_technical("margin", True, atall=("mode", *_LINK)),
    **_technical("productivity", aosec=("sector",), aoreg=("region",), aoall=_INDUSTRY),
    # Value added has constant returns, so augmenting it is augmenting every factor.
    **_technical("factor_productivity", avasec=("sector",), avareg=("region",), avaall=_INDUSTRY),
    **_technical("factor_productivity", afecom=("factor",), afesec=("sector",), afereg=("region",)),
    **_technical("factor_productivity", afeall=("factor", *_INDUSTRY)),
}
# In version 6, `to` and `txs` are the powers of subsidies.
VARIABLES = {
    6: {
        **_BOTH,
        "txs": Variable("export_tax", _LINK, inverse=True),
        "tx": Variable("export_tax", ("good", "source"), inverse=True, shifter=True),
        "to": Variable("output_tax", _INDUSTRY, inverse=True),
        "tf": Variable("factor_tax", ("factor", *_INDUSTRY)),
        "tp": _ALL_PRIVATE,
        "qo": Variable("endowment", ("factor", "region")),
    },
    7: {
        **_BOTH,
        "txs": Variable("export_tax", _LINK),
        "tx": Variable("export_tax", ("good", "source"), shifter=True),
        "to": Variable("output_tax", ("good", *_INDUSTRY)),
        "tfe": Variable("factor_tax", ("factor", *_INDUSTRY)),
        "tpreg": _ALL_PRIVATE,
        **_purchases(PRIVATE, "tpdall", "tpmall"),
        **_purchases(INVESTMENT, "tid", "tim"),
        "qe": Variable("endowment", ("factor", "region")),
        "qesf": Variable("endowment", ("factor", *_INDUSTRY)),
    },
}

# Exogenous in the standard closure too, with no shock here.
NO_EQUIVALENT = {
    "pop": "population",
    "pfactwld": "the numeraire",
    "tinc": "the tax on factor income",
    "au": "a shift in utility",
    **dict.fromkeys(("dppriv", "dpgov"), "a shift in the regional household's spending"),
    **dict.fromkeys(
        ("afcom", "afsec", "afreg", "afall", "aintsec", "aintreg", "aintall"),
        "technical change in intermediate inputs",
    ),
    **dict.fromkeys(
        ("psaveslack", "profitslack", "incomeslack", "endwslack", "cgdslack", "tradslack"), "a slack variable"
    ),
}
EXOGENOUS = {*VARIABLES[6], *VARIABLES[7], *NO_EQUIVALENT}

# The sets that stand for a whole axis.
WHOLE = {
    "region": ("reg",),
    "good": ("comm", "trad_comm"),
    "sector": ("acts", "trad_comm", "prod_comm"),
    "factor": ("endw", "endw_comm"),
    "mode": ("marg", "marg_comm", "comm", "trad_comm"),
}
# Names that only one version has.
MARKS = {
    6: {*VARIABLES[6].keys() - VARIABLES[7], "trad_comm", "prod_comm", "endw_comm", "marg_comm", "nsav_comm"},
    7: {*VARIABLES[7].keys() - VARIABLES[6], "comm", "acts", "endw", "marg", "tinc", "aintall"},
}
