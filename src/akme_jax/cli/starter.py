"""The config that `akme init --data` writes: one for the user's data, which runs as it stands."""

import dataclasses
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..blocks.economies import PARAMETERS, SHOCKS
from ..core.emitting import emitters_of
from ..core.structure import Structure
from ..data import BUNDLED, Benchmark, load
from ..data.benchmark import ELASTICITIES
from ..data.formats.mrio.conversion import DEFAULT_ELASTICITIES
from ..data.loading import is_bundled
from ..errors import InputError
from ..inputs.choices import starting_point
from ..inputs.labels import ModelLabels
from ..inputs.settings import resolve
from ..notes import Topic, as_notes

_WIDTH = 110
_MOST_GOODS = 3  # in the example of a set


def quoted(text: str) -> str:
    """A TOML string. What does not print is escaped, so the string can also stand in a comment."""
    escaped = (f"\\{x}" if x in '"\\' else x if x.isprintable() else f"\\U{ord(x):08X}" for x in text)
    return f'"{"".join(escaped)}"'


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else quoted(text)


def _flowed(words: Iterable[str], first: str, later: str) -> str:
    """Words filled into lines. A word may hold spaces, and is never broken."""
    lines = [first]
    for at, word in enumerate(words):
        if at and len(lines[-1]) + len(word) >= _WIDTH:
            lines.append(later)
        lines[-1] += f" {word}"
    return "\n".join(lines)


def array(key: str, labels: Iterable[str]) -> str:
    texts = list(map(quoted, labels))
    line = f"{key} = [{', '.join(texts)}]"
    return line if len(line) <= _WIDTH else f"{key} = [\n{_flowed((f'{x},' for x in texts), ' ', ' ')}\n]"


def comment(text: str) -> str:
    plain = "".join(x if x.isprintable() else " " for x in text)
    return textwrap.fill(plain, _WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def relative(source: str, config: Path) -> str:
    if is_bundled(source):
        return source
    data = Path(source).expanduser().absolute()
    # Through a linked folder, ".." leads to the parent of the link's target.
    data, folder = data.parent.resolve() / data.name, config.absolute().parent.resolve()
    try:
        path = Path(os.path.relpath(data, folder)).as_posix()
    except ValueError:  # on another drive
        return data.as_posix()
    return f"./{path}" if path in BUNDLED or path[0] in "~ " else path


def _fitting_economy(data: Benchmark) -> tuple[str, str]:
    """The economy, and why it is not the GTAP one although the data has its accounts."""
    if data.detail is None:
        return "akm", ""
    if not data.detail.parameters:
        return "akm", "its parameter file is missing. Put that beside the data, and run `akme init` again."
    try:
        resolve(data, {"economy": "gtap"})
    except InputError as error:
        return "akm", str(error)
    return "gtap", ""


def _placeholders(data: Benchmark) -> Iterator[str]:
    supplied = {
        name: data.elasticities.get(name, np.full(len(data.sectors), np.nan)) for name in ELASTICITIES
    }
    # A multi-region table has none either, and its reader has filled in these same values.
    assumed = any(note.topic is Topic.ASSUMED_ELASTICITIES for note in as_notes(data.notes))
    missing = {name: np.isnan(values) | assumed for name, values in supplied.items()}
    if any(map(np.any, missing.values())):
        yield "\n# PLACEHOLDERS: the data lacks these elasticities. Results depend on them, so give your own."
    for name, lacking in missing.items():
        value, quantity = DEFAULT_ELASTICITIES[name], PARAMETERS[name]
        if lacking.all():
            yield f"{name} = {value}  # {quantity.meaning.lower()}"
        elif lacking.any():
            labels = ", ".join(quoted(data.sectors[at]) for at in np.flatnonzero(lacking))
            yield f"{name} = [{{ {quantity.axes[0]} = [{labels}], value = {value} }}]"


def _eligible(data: Benchmark, economy: str) -> np.ndarray:
    """By good, whether it can be Krugman or Melitz with the elasticities that the config leaves it."""
    if data.detail is None or economy != "gtap":
        sigma = data.elasticities.get("sigma_t", np.full(len(data.sectors), np.nan))
        return np.nan_to_num(sigma, nan=DEFAULT_ELASTICITIES["sigma_t"]) > 1
    sigma, made = data.detail.parameters["sigma_t"], data.detail.accounts.make.any(axis=2)
    own = (made.sum(axis=1) == 1) & (made @ made.sum(axis=0) == 1)
    return own & (sigma > 1).all(axis=1) & (np.ptp(sigma, axis=1) <= 1e-9 * sigma.mean(axis=1))


def _unused_name(name: str, labels: ModelLabels) -> str:
    taken = {x.casefold() for axis in ("region", "good", "agent", "factor") for x in labels.along(axis)}
    while name in taken:
        name += "_set"
    return name


def _heading(data: Benchmark, labels: ModelLabels, source: str, year: int | None) -> Iterator[str]:
    yield """# A study to start from. It runs as it stands:
#   akme solve FILE --out report.html   one counterfactual, and a report of it
#   akme decompose FILE                 where the gains and losses come from
#   akme list                           every key, kind of shock and result

# A bundled name, or a path relative to this file."""
    yield f"data = {quoted(source)}" + f"\nyear = {year}" * (year is not None) + "\n\n# The data's labels."
    axes = {
        "Regions": labels.regions,
        "Goods": labels.goods,
        "Sectors": labels.sectors,
        "Factors": labels.factors,
    }
    for title, own in axes.items():
        if title != "Sectors" or own != labels.goods:
            names = [data.long_names.get(label, label) for label in own]
            words = (
                quoted(x) + f" ({quoted(name)[1:-1]})" * (name != x)
                for x, name in zip(own, names, strict=True)
            )
            yield _flowed(words, f"#   {title}:", "#    ")
    yield "\n# What tables and figures call things. A value that is commented out is an example.\n[about]"
    yield f"unit = {quoted(data.unit)}" if data.unit else '# unit = "US$ million"'
    yield f"year = {data.year}" if data.year else "# year = 2020"
    yield f'# names = {{ {_key(labels.regions[0])} = "Its long name" }}'


def _model(data: Benchmark, economy: str, obstacle: str, group: str) -> Iterator[str]:
    yield "\n[model]"
    if obstacle:
        yield comment(f'The data has the accounts for economy = "gtap", but not all it needs: {obstacle}')
    meaning = "the papers' economy" if economy == "akm" else 'the standard GTAP model; or "akm", the papers\''
    yield f'economy = "{economy}"  # {meaning}'
    yield from _placeholders(data) if economy == "akm" else ()
    yield ""
    needs = "sigma_t above 1" + ", the same in all regions, and an activity of its own" * (economy == "gtap")
    if group:
        yield comment(
            'Every good is Armington. For firms, write "krugman" or "melitz" in the next line. A good '
            f"needs {needs}; the set `{group}` lists those that qualify. Cut it down to your manufactures."
        )
        yield f'trade = {{ {group} = "armington" }}'
    else:
        yield comment(
            f"Every good is Armington. To be Krugman or Melitz a good needs {needs}, and none here has that. "
            'Set sigma_t for a good that can take it, and write trade = { GOOD = "melitz" }.'
        )
        yield 'trade = "armington"'
    yield """beta = 0.5            # love of variety, from 0 to 1
gamma = "auto"        # Pareto shape of productivity: (sigma_t - 1) / 0.6 for each good
entry_response = 0.0  # fixed firm numbers, the safe start on detailed data; 1 is free entry
# Before you raise entry_response, `akme stability FILE` tells whether that entry is stable."""


def _nests(structure: Structure, labels: ModelLabels) -> Iterator[str]:
    if not structure.nests:
        return
    yield "\n" + comment(
        "The data's nests, which are in use. To change them, uncomment all, and add a `sigma` to any."
    )
    yield "# nests = ["
    for name, nest in zip(labels.nests, structure.nests, strict=True):
        along = zip((labels.goods, labels.factors, labels.nests), nest[:3], strict=True)
        members = ", ".join(quoted(names[at]) for names, own in along for at in own)
        agents = ", ".join(quoted(labels.agents[at]) for at in nest.agents)
        buyers = f", agent = [{agents}]" * (nest.agents != tuple(range(structure.sectors)))
        yield f"#   {{ name = {quoted(name)}, of = [{members}]{buyers} }},"
    yield "# ]"


def _shock(data: Benchmark, structure: Structure, trade: np.ndarray, group: str) -> Iterator[str]:
    kinds = ", ".join(kind for kind in SHOCKS if not structure.absence(kind))
    yield "\n" + comment(
        f"Kinds: {kinds}. Give one of to, add, scale, scale_power and file. A label left out means all."
    )
    if not trade.any():
        yield f'[[shock]]\nkind = "productivity"\nregion = {quoted(data.regions[0])}\nscale = 1.01'
        return
    yield f"""[[shock]]
kind = "tariff"
good = "{group}"
destination = {quoted(data.regions[trade.sum(axis=(0, 1)).argmax()])}  # their largest importer
intra_regional = false  # true takes in a region's trade with itself
add = 5.0
percent = true  # so 5 percentage points; without it, rates are fractions"""


def starter(source: str, config: Path, year: int | None = None) -> str:
    """The text of a config at `config` for the data at `source`."""
    data = load(source, year=year)
    economy, obstacle = _fitting_economy(data)
    structure, _, labels, _, emissions = starting_point(data, {"economy": economy})
    structure = dataclasses.replace(structure, emits=emitters_of(emissions)[1])
    trade = data.tables.cif.sum(axis=2) * (1 - np.eye(len(data.regions)))
    totals = trade.sum(axis=(1, 2))
    most = np.argsort(-totals, kind="stable")[: min(_MOST_GOODS, max(1, len(totals) // 3))]
    eligible = np.flatnonzero(_eligible(data, economy))
    traded, firms = _unused_name("most_traded", labels), _unused_name("with_firms", labels)
    lines = [
        *_heading(data, labels, relative(source, config), year),
        "\n# A set stands wherever a label can.\n[sets]",
        array(traded, (labels.goods[at] for at in most)),
        *([array(firms, (labels.goods[at] for at in eligible))] if len(eligible) else []),
        *_model(data, economy, obstacle, firms if len(eligible) else ""),
        *_nests(structure, labels),
        *_shock(data, structure, trade[most], traded),
    ]
    return "\n".join(lines) + "\n"
