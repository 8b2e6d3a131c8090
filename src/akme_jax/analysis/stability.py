"""`stability`: whether entry returns to an equilibrium, and the industries behind each mode that does not."""

import numpy as np
import xarray as xr

from ..equilibrium import labelled, loops
from ..equilibrium.diagnosis import explain
from ..equilibrium.model import Model
from ..equilibrium.remedies import critical_beta
from ..equilibrium.scenario import Changes, Scenario
from ..equilibrium.stability import Modes, Stability
from ..errors import InputError, SolveError
from ..notes import warning
from ..solver.status import Status

_SHOWN = 3  # modes, when fewer than this are unstable
_MOST_INDUSTRIES, _ENOUGH = 4, 0.8  # a mode is named by the industries that carry this much of it


def stability(model: Model, shocks: Changes = None, *, modes: int = 60) -> xr.Dataset:
    """How entry feeds profit at the equilibrium after `shocks`, by default the benchmark.

    `feedback` is the largest real part of that loop's eigenvalues, and the equilibrium is stable below 1.
    `critical_beta` is the `beta`, common to all buyers, at which it reaches 1, or NaN if none up to 1 does.
    `participation` gives each industry's share in each mode. At most `modes` unstable ones are sought.
    """
    scenario = Scenario.of_plain_values("stability", model, shocks)
    structure, labels, goods = scenario.structure, scenario.labels, list(scenario.structure.with_firms)
    if not goods:
        raise InputError("No good is Krugman or Melitz, so there is no entry to be unstable. Set `trade`.")
    if not isinstance(modes, int) or modes < 1:
        raise InputError(f"modes: {modes!r} is out of range. Give a whole number from 1 up.")
    values, diagnostics = scenario.outcome(["output_value", "exited"])
    if diagnostics.status != Status.CONVERGED:
        raise SolveError(explain(diagnostics, scenario.problem.structure, labels, scenario.problem))
    loop = Stability(scenario.problem, diagnostics.x, diagnostics.loops)
    found, complete = _leading(loop, modes)
    unstable = int((found.values.real > 1 + loops.NEUTRAL).sum())
    kept = slice(min(max(unstable, _SHOWN), modes))
    eigenvalues, weights = found.values[kept], found.weights[kept].reshape(-1, len(goods), structure.regions)
    share = 100 * values["output_value"][goods] / values["output_value"].sum()
    named = [_carriers(mode) for mode in weights]
    names = [
        [f"{labels.goods[goods[i]]} in {labels.regions[r]}" for i, r in zip(*at, strict=True)] for at in named
    ]

    feedback, critical, selection = eigenvalues[0].real, critical_beta(scenario.problem), loop.selection()
    count = f"{'' if complete else 'at least '}{unstable:,} of {share.size:,} modes"
    notes = [
        f"Entry is unstable: feedback is {feedback:.3f}, and {count} exceed 1, led by {', '.join(names[0])}. "
        "Set entry_response = 0 for fixed firm numbers, or follow entry with `akme transition`."
        if unstable
        else f"Entry is stable: feedback is {feedback:.3f}."
        + " So close to 1, ordinary shocks can still reach a fold." * bool(feedback > 0.85),
        "No common beta up to 1 makes entry unstable."
        if np.isnan(critical)
        else f"Entry is stable up to a common beta of {critical:.3f}.",
    ]
    if selection is not None:
        at = loops.watched(loop.layout)[-len(selection) :][selection.argmax()]
        notes.append(
            warning(
                "selection is unstable even with firm numbers fixed, most of all for "
                f"{loop.layout.locate(int(at), labels)[1]}. Lower beta, or use Krugman for that good."
            )
        )
    elif structure.uses("melitz").any():
        notes.append("Selection is stable with firm numbers fixed.")

    def about(meaning: str, units: str = "") -> dict[str, str]:
        return {"long_name": meaning, "units": units}

    variables = {
        "feedback": ((), feedback, about("Largest real part of an eigenvalue; stable below 1")),
        "critical_beta": ((), critical, about("Common beta at which feedback reaches 1")),
        "unstable_modes": ((), unstable, about("Modes above 1")),
        "selection_stable": ((), selection is None, about("Selection is stable with firm numbers fixed")),
        "stable": ((), not unstable and selection is None, about("Entry and selection are both stable")),
        "eigenvalue": (("mode",), eigenvalues.real, about("Real part of the eigenvalue")),
        "eigenvalue_imaginary": (("mode",), np.imag(eigenvalues), about("Its imaginary part")),
        "industries": (
            ("mode",),
            [", ".join(each) for each in names],
            about("Industries that carry the mode"),
        ),
        "industries_share": (
            ("mode",),
            [share[at].sum() for at in named],
            about("Their share of world output", "%"),
        ),
        "participation": (("mode", "good", "region"), weights, about("Share of the mode")),
        "output_share": (("good", "region"), share, about("Share of world output", "%")),
    }
    coords = {"mode": np.arange(1, len(eigenvalues) + 1), "good": [labels.goods[good] for good in goods]}
    return labelled.dataset(variables, labels, coords, labelled.provenance("stability", scenario, notes))


def _leading(loop: Stability, most: int) -> tuple[Modes, bool]:
    """Modes down to the first stable one, and whether that was reached."""
    count = min(most, max(_SHOWN, int(1.2 * loops.unstable_modes(loop.estimate)) + 2))
    while (found := loop.entry(count)).values[-1].real > 1 and len(found.values) == count < most:
        count = min(most, 2 * count)
    return found, found.values[-1].real <= 1 or len(found.values) != count


def _carriers(mode: np.ndarray) -> tuple[np.ndarray, ...]:
    order = np.argsort(-mode, axis=None, kind="stable")[:_MOST_INDUSTRIES]
    return np.unravel_index(order[: np.searchsorted(np.cumsum(mode.flat[order]), _ENOUGH) + 1], mode.shape)
