"""The keys of a model, as an editor or a notebook completes them."""

import inspect
from collections.abc import Callable
from typing import TypedDict

Value = object  # a number, rules or an array


class ModelKeys(TypedDict, total=False):
    """The keywords of `Model`, for editors.

    An editor runs no code, so the declared keys are listed again here. A test keeps the two lists in step.
    """

    economy: str
    trade: object
    sourcing: str
    firm_cap: bool
    numeraire: object
    deficits: str
    investment: str
    nests: object
    border_scope: str
    acting_regions: object
    workers: object
    products: object
    households: object
    blocks: object
    closure: str
    groups: object
    focus: str
    title: str
    sets: object
    technology: object
    household: object
    beta: Value
    nu: Value
    gamma: Value
    sigma_z: Value
    sigma_y: Value
    sigma_x: Value
    sigma_t: Value
    sigma_c: Value
    firms: Value
    active_share: Value
    extensive_margin: Value
    entry_cost: Value
    fixed_cost: Value
    entry_response: Value
    sigma_d: Value
    mobility: Value
    sigma_make: Value
    make_differentiation: Value
    sigma_shipping: Value
    sigma_g: Value
    cde_substitution: Value
    cde_expansion: Value
    return_flexibility: Value
    supply_elasticity: Value
    sigma_nest: Value
    energy_substitution: Value
    energy_expansion: Value
    sigma_lines: Value


def with_keys(method: Callable) -> None:
    """Show the keys in a method's signature, which a notebook reads."""
    *leading, _ = inspect.signature(method).parameters.values()
    keys = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=...)
        for name in ModelKeys.__annotations__
    ]
    rest = inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)
    vars(method)["__signature__"] = inspect.Signature([*leading, *keys, rest])
