"""`levels`: the calibrated and the counterfactual economy in levels."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..results import catalogue
from ..inputs.shocks import Shock, as_shocks
from ..equilibrium import labelled
from ..equilibrium.diagnosis import require_converged
from ..equilibrium.solve import outcome
from ..equilibrium.model import Model


def levels(model: Model, shocks: Shock | Iterable[Shock] | None = None) -> xr.Dataset:
    """Fixed costs, firm numbers, productivities, prices, quantities, markups, weights and scale factors.

    The `scenario` axis holds the benchmark and the counterfactual. Links with no flow hold zeros.
    """
    shocks = as_shocks(shocks)
    names = (*catalogue.available(model.structure, catalogue.LEVELS), "sigma", "spending")
    problem, after, diagnostics = outcome(model, shocks, names)
    notes = require_converged(diagnostics, problem.structure, model.labels)
    _, before, _ = outcome(model, (), names)
    variables = {
        name: labelled.variable(name, np.stack([before[name], after[name]]), ["scenario"], model.structure)
        for name in names
    }
    attrs = labelled.provenance("levels", model, shocks, notes)
    return labelled.dataset(variables, model.labels, {"scenario": ["benchmark", "counterfactual"]}, attrs)
