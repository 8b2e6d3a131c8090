"""The cases of the cross-check: a seeded array in which every pair of features meets.

A new feature adds a value to `FEATURES`, or a feature, and says in `Trial` what it means.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle

import covertable
import numpy as np
from economies import products, quietly
from own_blocks import Compensation, Congestion, Spillovers, WorldLabour

import akme_jax as akme
from akme_jax.blocks.carbon.declared import CARBON
from akme_jax.blocks.economies import ECONOMIES, SHOCKS
from akme_jax.core.quantities import LINK
from akme_jax.inputs.selector import as_select
from akme_jax.library import WageCurve

# For each kind of shock: entries, operation and size. `price_level` has no effect to compare, and `transfer`,
# which must sum to zero, is moved by one of the blocks.
SHOCKED = {
    "tariff": ({"good": "i02"}, "scale_power", 1.08),
    "export_tax": ({"good": "i02"}, "scale_power", 1.06),
    "margin": ({"good": "i02"}, "scale", 1.3),
    "iceberg": ({"good": "i02"}, "scale", 1.04),
    "output_tax": ({"good": "i02", "region": ["r01", "r02"]}, "scale_power", 1.03),
    "endowment": ({"factor": "a01", "region": ["r01", "r02"]}, "scale", 1.05),
    "productivity": ({"sector": "i02", "region": ["r01", "r02"]}, "scale", 1.02),
    "foreign_savings": ({}, "scale", 0.8),
    "purchase_tax": ({"good": "i02", "origin": "imported", "region": ["r01", "r02"]}, "scale_power", 1.06),
    "factor_tax": ({"factor": "a01", "sector": "i02", "region": ["r01", "r02"]}, "scale_power", 1.05),
    "factor_productivity": ({"factor": "a01", "region": ["r01", "r02"]}, "scale", 1.03),
    "saving": ({"region": ["r01", "r02"]}, "scale", 1.05),
    "population": ({"region": ["r01", "r02"]}, "scale", 1.05),
    "income_tax": ({"factor": "a01", "sector": "i02", "region": ["r01", "r02"]}, "scale_power", 1.05),
    "input_productivity": ({"good": "i02", "region": ["r01", "r02"]}, "scale", 1.03),
    "transport_productivity": ({"good": "i02"}, "scale", 1.3),
    "sector_endowment": ({"factor": "a04", "region": ["r01", "r02"]}, "scale", 1.05),
    "private_weight": ({"region": ["r01", "r02"]}, "scale", 1.05),
    "government_weight": ({"region": ["r01", "r02"]}, "scale", 1.05),
    "investment_shift": ({"region": ["r01", "r02"]}, "scale", 1.05),
    "carbon_price": ({"region": ["r01", "r02"]}, "to", 1.2),
    "border_carbon_price": ({"good": "i02"}, "to", 1.2),
}
STUDIES = (
    *("sweep", "scenarios", "wrt", "grad", "sensitivity", "transition", "uncertainty"),
    *("estimate", "optimise", "threshold", "decompose", "updated", "audit", "foresight"),
)
FEATURES = {
    "study": STUDIES,
    "economy": ("akm", "gtap"),
    "theory": ("armington", "krugman", "melitz"),
    "entry": ("free", "limited", "fixed"),
    "kind": tuple(SHOCKED),
    "own_links": ("in", "out"),
    "target": ("none", "to", "bound", "limit"),
    "size": ("dense", "gmres"),
    "rule": ("usual", "embargo", "deficit_shares", "elastic_supply", "nests", "permits", "auto", "lines"),
    "blocks": ("none", "by_industry", "by_link", "several"),
    "solver": ("usual", "newton", "wide"),  # the last groups points as an accelerator would
}
BLOCKS = {
    "none": [],
    "by_industry": [Spillovers(0.02)],
    "by_link": [Congestion(0.05)],
    "several": [WorldLabour(0.1), Compensation(0.3), WageCurve([{"factor": "a01", "value": 0.03}], 0.2)],
}
QUOTA = "[good=i03,source=r03,destination=r01]"
NESTS = [
    {"name": "fuels", "of": ["i01", "i03"], "sigma": 1.5, "agent": ["i01", "i02", "final"]},
    {"name": "plant", "of": ["fuels", "a02"], "sigma": 0.5},
]


@cache
def _data(economy, size, emissions, energy, factors):
    """Emissions are in a unit in which a price of 1 is a large one."""
    if economy == "gtap":
        sizes = {"dense": (3, 5), "gmres": (11, 14)}[size]
        data = akme.synthetic(*sizes, factors=4, gtap=True, emissions=emissions, energy=energy)
    else:
        sizes = {"dense": (3, 4), "gmres": (13, 15)}[size]
        data = akme.synthetic(*sizes, factors=factors, domestic=size != "dense", emissions=emissions)
    return replace(data, emissions=data.emissions and data.emissions._make(50 * x for x in data.emissions))


@dataclass(frozen=True)
class Trial:
    study: str
    economy: str
    theory: str
    entry: str
    kind: str
    own_links: str
    target: str
    size: str
    rule: str
    blocks: str
    solver: str

    def __str__(self):
        return "-".join(vars(self).values())

    @property
    def settings(self):
        response = {"free": 1.0, "limited": 0.6, "fixed": 0.0}[self.entry]
        firms = {"trade": {"i02": self.theory}, "gamma": 9.0, "beta": 0.3, "entry_response": response}
        rules = {
            "auto": {"gamma": "auto"},
            "lines": {"products": products(["r01", "r02", "r03"]), "sigma_lines": 3.0},
            "deficit_shares": {"deficits": "share"},
            "elastic_supply": {"supply_elasticity": [{"factor": "a01", "value": 0.4}]},
            "nests": {"nests": NESTS} if self.economy == "akm" else {},  # the GTAP economy has its data's
        }
        if (self.economy, self.kind) == ("akm", "sector_endowment"):
            firms["mobility"] = [{"factor": "a04", "value": 0.0}]
        return {"economy": self.economy, "blocks": BLOCKS[self.blocks]} | firms | rules.get(self.rule, {})

    @property
    def model(self):
        return akme.Model(
            _data(
                self.economy,
                self.size,
                self.has_carbon,
                self.rule == "nests",
                3 + (self.kind == "sector_endowment"),
            ),
            **self.settings,
        )

    @property
    def method(self):
        return "newton" if self.solver == "newton" else "broyden"

    @property
    def has_carbon(self):
        return self.kind in CARBON.instruments or self.rule == "permits"

    @property
    def parameter(self):
        """One that matters under this theory, and two values that are not the model's own."""
        if (self.rule, self.theory) == ("lines", "armington"):
            return "sigma_lines", 0.5, 4.0
        if self.theory == "armington" or (self.rule, self.theory) == ("auto", "melitz"):  # gamma follows it
            return "sigma_t[good=i02]", 2.5, 3.5
        if (self.theory, self.entry) == ("krugman", "fixed"):  # where variety cannot change
            return "sigma_x[sector=i02]", 0.5, 2.5
        return "beta", 0.1, 0.45

    def at(self, value):
        """The model with that parameter at a value."""
        select = as_select(self.parameter[0])
        return self.model.replace(
            **{select.name: [dict(select.where) | {"value": value}] if select.where else value}
        )

    @property
    def selector(self):
        own_links = {"intra_regional": self.own_links == "in"} if SHOCKS[self.kind].axes[-4:] == LINK else {}
        return SHOCKED[self.kind][0] | own_links

    @property
    def magnitude(self):
        return SHOCKED[self.kind][2]

    def shock(self, size=None, name="policy"):
        size = {SHOCKED[self.kind][1]: self.magnitude if size is None else size}
        return akme.Shock(self.kind, name=name, **size, **self.selector)

    @property
    def targets(self):
        tables = self.model.tables
        rate = tables.market[2, 2, :, 0].sum() / tables.cif[2, 2, :, 0].sum() - 1
        held = {
            "to": {"to": 4.0},
            "bound": {"at_most": -15.0},
            "limit": {"at_most": -60.0, "limit": rate + 0.05},
        }
        if self.target == "none":
            return []
        return [akme.Target(f"trade_pct{QUOTA}", f"tariff{QUOTA}", name="quota", **held[self.target])]

    @property
    def of_the_rule(self):
        closed = akme.Shock("iceberg", good="i02", source="r02", destination="r03", to=np.inf)
        members = "[region=r02|r03]"
        cap = akme.Target(f"emissions_pct{members}", f"carbon_price{members}", at_most=[-12.0, -16.0], by=[])
        uneven = akme.Shock("tariff", product="0101", scale_power=1.3)
        return {"embargo": [closed], "permits": [cap], "lines": [uneven]}.get(self.rule, [])

    def changes(self, size=None):
        return [self.shock(size), *self.of_the_rule, *self.targets]

    def ev(self, changes=None, model=None):
        """What `solve` gives."""
        changes = self.changes() if changes is None else changes
        return np.asarray(quietly(self.model if model is None else model, changes).check().ev)


def exists(economy, value):
    """Whether a kind of shock, or a rule, exists in an economy."""
    return (
        value not in ECONOMIES[economy].foreign
        if value in SHOCKS
        else (economy, value) != ("gtap", "deficit_shares")
    )


def _rule(feature):
    return {
        "operator": "fn",
        "requires": ["economy", feature],
        "evaluate": lambda row: exists(row["economy"], row[feature]),
    }


def trials():
    features = {name: list(values) for name, values in FEATURES.items()}
    rows = covertable.make(features, salt="akme", constraints=[_rule("kind"), _rule("rule")])
    return [Trial(*(row[name] for name in FEATURES)) for row in rows]


def sample():
    """One trial of each study, on only two models, since each must be compiled."""
    small = ("gtap", "melitz", "free", "tariff", "in", "bound", "dense", "nests", "none", "usual")
    large = ("akm", "krugman", "limited", "iceberg", "out", "none", "gmres", "usual", "by_industry", "wide")
    return [Trial(study, *model) for study, model in zip(STUDIES, cycle([small, large]))]
