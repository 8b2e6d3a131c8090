"""`levels`: the calibrated and the counterfactual economy in levels."""

import numpy as np
import xarray as xr

from ..core.declaring import CHANGE, DOMESTIC, IN_LEVELS, LEVEL
from ..equilibrium import labelled
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.model import Model
from ..equilibrium.remedies import unshocked
from ..equilibrium.scenario import Changes, Scenario, results_of
from ..equilibrium.search import find


def levels(model: Model, shocks: Changes = None) -> xr.Dataset:
    """Fixed costs, firm numbers, productivities, prices, quantities, markups, weights and scale factors.

    The `scenario` axis holds the benchmark and the counterfactual. Links with no flow hold zeros.
    """
    return levels_of(Scenario.of_plain_values("levels", model, shocks))


def levels_of(scenario: Scenario) -> xr.Dataset:
    structure = scenario.structure
    others = {"sigma", DOMESTIC + "sigma", "spending", "emissions"}
    others |= {"ev"} if structure.has("cde_expansion") or structure.elastic_supply else set()
    names = (
        *structure.results(IN_LEVELS),
        *(name for name in structure.results() if name in others),
    )
    after, diagnostics = scenario.outcome(names)
    notes = require_converged(diagnostics, scenario.problem, scenario.labels)
    before = results_of(
        find(unshocked(scenario.problem)), tuple(name for name in names if name != "instrument_move")
    )
    variables = {
        name: labelled.variable(
            name,
            np.stack([before.get(name, 0 * after[name]), after[name]]),
            ["scenario"],
            scenario.structure,
            basis="level" if structure.result(name).basis == LEVEL else CHANGE,
        )
        for name in names
    }
    attrs = labelled.provenance("levels", scenario, notes)
    return labelled.dataset(variables, scenario.labels, {"scenario": ["benchmark", "counterfactual"]}, attrs)
