"""The errors and warnings that users see."""

import difflib
import importlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class SolveError(RuntimeError):
    """No equilibrium was found. The message says how far the search got and what to try."""


class ModelWarning(UserWarning):
    """A result stands, but something about it needs the user's attention."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a place in front of any complaint about input, unless it begins with that place."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{place}: ", f"{place}, line ")):
            raise
        raise InputError(f"{place}: {error}") from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that points from a mistyped word to the valid ones."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).strip().casefold(), by_folded, n=1)
    names = list(by_folded.values())
    shown = ", ".join(names[:12]) + (f", ... ({len(names)} in all)" if len(names) > 12 else "")
    hint = f"Did you mean '{by_folded[close[0]]}'? " if close else ""
    return f"{hint}Choose from: {shown}." if names else "There is none to choose from."


def refuse_unknown_keys(given: Iterable[object], keys: Collection[str], place: str = "") -> None:
    for key in (key for key in given if key not in keys):
        raise InputError(f"{place and f'{place}: '}unknown key '{key}'. {suggest(key, keys)}")


def some(names: Iterable[object], most: int = 5) -> str:
    """A list in words, which is cut short if it is long."""
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package '{module}'. Install akme-jax with its '{extra}' extra "
            f'(in a checkout: pip install ".[{extra}]").'
        ) from None
