"""`levels`: the calibrated and the counterfactual economy in levels."""

import numpy as np
import xarray as xr

from ..equilibrium import labelled
from ..equilibrium.case import Case, Changes, results_of
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.model import Model
from ..equilibrium.remedies import unshocked
from ..equilibrium.search import find
from ..results import catalogue
from ..results.declaring import CHANGE, DOMESTIC, LEVEL


def levels(model: Model, shocks: Changes = None) -> xr.Dataset:
    """Fixed costs, firm numbers, productivities, prices, quantities, markups, weights and scale factors.

    The `scenario` axis holds the benchmark and the counterfactual. Links with no flow hold zeros.
    """
    return levels_of(Case.of_plain_values("levels", model, shocks))


def levels_of(case: Case) -> xr.Dataset:
    others = (
        "sigma",
        "spending",
        "emissions",
        *["ev"] * (case.structure.economy == "gtap" or case.structure.elastic_supply),
    )
    names = (
        *catalogue.available(case.structure, catalogue.LEVELS),
        *catalogue.available(case.structure, others),
    )
    after, diagnostics = case.outcome(names)
    notes = require_converged(diagnostics, case.problem, case.labels)
    before = results_of(
        find(unshocked(case.problem)), tuple(name for name in names if name != "instrument_move")
    )
    variables = {
        name: labelled.variable(
            name,
            np.stack([before.get(name, 0 * after[name]), after[name]]),
            ["scenario"],
            case.structure,
            basis="level" if catalogue.ALL[name.removeprefix(DOMESTIC)].basis == LEVEL else CHANGE,
        )
        for name in names
    }
    attrs = labelled.provenance("levels", case, notes)
    return labelled.dataset(variables, case.labels, {"scenario": ["benchmark", "counterfactual"]}, attrs)
