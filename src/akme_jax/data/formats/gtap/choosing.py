"""Which files of a folder or archive make up one GTAP database. Content decides, and names break ties."""

from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import NamedTuple, TypeVar

from ....errors import InputError
from ....notes import warning
from ...gtap_files import GtapFiles
from ..archives import Member
from .har import HarFile
from .headers import VERSIONS, folded, model_version, read_parameter, read_sets

# The usual names of flows, and of the parameters that come with them.
_USUAL = {"basedata.har": "default.prm", "gsddat.har": "gsdpar.har", "gsdfdat.har": "gsdfpar.har"}
_SUFFIXES = (".har", ".prm", ".upd")
_SHARED_SUFFIXES = (".dat", ".par", ".set")  # which other programs use too
_SETS = ("REG", "H1")  # the regions, in a file of sets
_EMISSIONS = ("MDF", "CODF")  # firms' home fuel

Value = TypeVar("Value")


class _File(NamedTuple):
    member: Member
    content: bytes
    har: HarFile

    @property
    def name(self) -> str:
        return self.member.name.lower()


class Database(NamedTuple):
    flows: HarFile
    parameters: HarFile  # the flows, if there is no file of parameters
    sets: HarFile | None
    emissions: HarFile | None
    schemes: list[Member]  # the .agg files beside the flows
    notes: list[str]  # readers add to them
    files: GtapFiles

    def credit(self, file: HarFile, what: str, value: Value) -> Value:
        """Note that `value` came from the file of sets, which is named only if it is used."""
        if file is self.sets:
            self.notes.append(f"{PurePath(file.place).name} gave {what}.")
        return value


def is_har(member: Member) -> bool:
    return member.name.lower().endswith(_SUFFIXES)


def _open(members: Sequence[Member]) -> tuple[list[_File], list[tuple[Member, InputError]]]:
    """The files that hold part of a database or have a usual name, and those that cannot be read."""
    files, damaged = [], []
    for member in members:
        try:
            content = member.read()
            har = HarFile(content, member.place)
        except InputError as error:
            damaged.append((member, error))
            continue
        if (
            model_version(har)
            or any(name in har for name in ("ESBM", *_SETS, *_EMISSIONS))
            or member.name.lower() in _USUAL.values()
        ):
            files.append(_File(member, content, har))
    return files, damaged


def _prefer(files: list[_File], *tests: Callable[[_File], bool]) -> list[_File]:
    """Narrow the files by each test that any of them passes. Copies in one folder count once."""
    for test in tests:
        if len(files) > 1:
            files = [file for file in files if test(file)] or files
    keys = [(file.member.folder, file.content) for file in files]
    return [file for k, file in enumerate(files) if keys[k] not in keys[:k]]


def _updated(file: _File) -> bool:
    return file.name.endswith(".upd") or "updated data file" in " ".join(file.har.text("XXHS")[:1]).lower()


def _complete(file: _File) -> bool:
    names = VERSIONS[model_version(file.har)]
    return all(name in file.har for name in (*names.trade, *names.domestic, *names.imported, names.factors))


def _misfit(parameters: HarFile, flows: HarFile) -> str:
    """Why the parameters are not for the sets of the flows; empty if they are."""
    names = VERSIONS[model_version(flows)]
    goods, regions, _ = read_sets(flows, names.trade[0], 3)
    activities = read_sets(flows, names.factors, 3)[1]
    try:
        for header, rows in (("ESBM", goods), ("ESBV", activities), ("ESBT", activities)):
            if header in parameters:
                read_parameter(parameters, header, rows, regions)
    except InputError as error:
        return str(error).removeprefix(f"{parameters.place.rpartition('/')[0]}/")
    return ""


def _same_version(parameters: HarFile, flows: HarFile) -> bool:
    """Only version 6 has the capital good among its activities."""
    activities = folded(read_sets(flows, VERSIONS[model_version(flows)].factors, 3)[1])
    return any(
        folded(parameters.read(h).labels[0]) == activities for h in ("ESBV", "ESBT") if h in parameters
    )


def _altertax(parameters: HarFile) -> bool:
    """Altertax makes every nest Cobb-Douglas, to change tax rates and keep shares."""
    return "ESBM" in parameters and bool((parameters.read("ESBM").values == 1).all())


def _short(place: str, *members: Member) -> str:
    """Names as seen from the folder or archive."""
    inside = f"{place}/"
    return ", ".join(m.place.removeprefix(inside) if m.place.startswith(inside) else m.name for m in members)


def _flows(place: str, files: list[_File], damaged: list[tuple[Member, InputError]]) -> _File:
    found = [file for file in files if model_version(file.har)]
    for member, error in damaged:
        if member.name.lower() in _USUAL or not found:
            raise error
    if not found:
        raise InputError(
            f"{place}: no GTAP flows found (header VXSB or VXMD). "
            "Name the folder or zip that holds basedata.har, whole and undamaged."
        )
    best = _prefer(
        found,
        lambda file: file.name in _USUAL,
        _complete,
        lambda file: model_version(file.har) == 7,
        lambda file: not _updated(file) and not file.har.is_ours,
    )
    if len(best) > 1:
        raise InputError(
            f"{place}: holds several GTAP databases ({_short(place, *(file.member for file in best))}). "
            "Name the file of one, after unpacking it if it is in a zip."
        )
    return best[0]


def _parameters(place: str, flows: _File, beside: list[_File]) -> _File | None:
    # A file of a usual name that does not fit stays a candidate, so that reading it names the mismatch.
    usable = [file for file in beside if not _misfit(file.har, flows.har)]
    best = _prefer(
        usable or [file for file in beside if file.name in _USUAL.values()][:1],
        lambda file: file.name in _USUAL.values(),
        lambda file: _same_version(file.har, flows.har),
        lambda file: file.name == _USUAL.get(flows.name, "default.prm"),
        lambda file: not model_version(file.har),
        lambda file: not _altertax(file.har),
        lambda file: PurePath(file.name).stem == PurePath(flows.name).stem,
    )
    if len(best) > 1:
        raise InputError(
            f"{place}: holds several parameter files that fit {flows.member.name} "
            f"({_short(place, *(file.member for file in best))}). Call the one to use default.prm."
        )
    return best[0] if best else None


def _sets(flows: _File, files: list[_File]) -> HarFile | None:
    names = VERSIONS[model_version(flows.har)]
    goods, regions, _ = map(folded, read_sets(flows.har, names.trade[0], 3))
    fitting = [
        file
        for file in files
        if any(folded(file.har.text(name)) == regions for name in _SETS)
        and any(folded(file.har.text(name)) == goods for name in ("COMM", "H2"))
    ]
    best = _prefer(
        fitting,
        lambda file: not file.har.is_ours or file is flows,
        lambda file: ("ACTS" in file.har) == (model_version(flows.har) == 7),
    )
    return best[0].har if best else None


def _emissions(flows: _File, near: list[_File]) -> HarFile | None:
    """Those among the flows, or else in a file that holds no other flows."""
    files = [file for file in (flows, *near) if any(name in file.har for name in _EMISSIONS)]
    own = [file for file in files if file is flows or not model_version(file.har)]
    best = _prefer(own, lambda file: file is flows, lambda file: file.name == "co2.har")
    return best[0].har if best else None


def _named_parameters(member: Member) -> _File:
    har = HarFile(content := member.read(), member.place)
    if "ESBM" not in har:
        raise InputError(
            f"{member.place}: has no header ESBM. Name a GTAP parameter file, as default.prm is."
        )
    return _File(member, content, har)


def _named_sets(flows: _File, member: Member) -> HarFile:
    content = member.read()
    if (found := _sets(flows, [_File(member, content, HarFile(content, member.place))])) is None:
        raise InputError(
            f"{member.place}: does not list the regions and goods of {flows.member.name}. Name the sets of "
            "that database."
        )
    return found


def choose(
    place: str, members: Sequence[Member], chosen: Member | None, named: Member | None, sets: Member | None
) -> Database:
    """The flows, parameters and sets, unless they are `chosen`, `named` or given; and notes on each file."""
    others = [m for m in members if m.name.lower().endswith(_SUFFIXES + _SHARED_SUFFIXES)]
    files, damaged = _open([member for member in others if chosen is None or member.name != chosen.name])
    damaged = [(member, error) for member, error in damaged if is_har(member)]
    flows = _flows(place, *(_open([chosen]) if chosen else (files, damaged)))
    folder, version = flows.member.folder, model_version(flows.har)
    # A database that we wrote holds its own parameters and sets.
    near = [flows] if flows.har.is_ours else [file for file in files if file.member.folder == folder]
    beside = [
        file for file in near if file is not flows and ("ESBM" in file.har or file.name in _USUAL.values())
    ]
    parameters = _named_parameters(named) if named else _parameters(place, flows, beside)
    for member, error in () if named or flows.har.is_ours else damaged:
        wanted = member.name.lower() in _USUAL.values() or parameters is None
        settled = parameters is not None and parameters.name == _USUAL.get(flows.name)
        if member.folder == folder and wanted and not settled:
            raise error

    after = ", which holds the data after a simulation" if _updated(flows) else ""
    notes = [f"GTAP model version {version} was read, with flows from {_short(place, flows.member)}{after}."]
    if parameters is not None:
        notes.append(f"Parameters are from {_short(place, parameters.member)}.")
        if _altertax(parameters.har):
            notes.append(
                f"Every ESBM in {parameters.member.name} is 1, as in the parameters for Altertax, which are "
                "not meant for policy studies. If that is not intended, put default.prm beside the flows."
            )
    elif "ESBM" in flows.har:
        notes.append("Parameters are from the same file.")
        if _altertax(flows.har):
            notes.append(
                warning("every ESBM is 1, as for Altertax. For a policy study, name other `parameters`.")
            )
    else:
        notes.append(
            f"No parameter file beside {flows.member.name} fits its sets. "
            "Copy the database's default.prm into that folder to use GTAP's elasticities."
            + "".join(f" {_misfit(file.har, flows.har)}" for file in beside[:1])
        )
    rivals = [file for file in files if file in beside or (model_version(file.har) and not chosen)]
    passed = [
        file.member for file in rivals if file.content not in (flows.content, (parameters or flows).content)
    ]
    if passed:
        notes.append(f"Other flows or parameters, not used: {_short(place, *passed)}.")
    if damaged:
        notes.append(f"Not readable as header array files: {_short(place, *(m for m, _ in damaged))}.")
    schemes = [m for m in members if m.folder == folder and m.name.lower().endswith(".agg")]
    listed = _sets(flows, near) if sets is None else _named_sets(flows, sets)
    read = GtapFiles(version, flows.member.name, parameters.member.name if parameters else "")
    emissions = _emissions(flows, near)
    return Database(flows.har, (parameters or flows).har, listed, emissions, schemes, notes, read)
