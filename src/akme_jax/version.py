"""The release number, the version of what users store, and the source that was imported."""

from pathlib import Path

__version__ = "0.4.0"

# Of stored results and checkpoints. Raise it only together with a migration from every earlier value.
FORMAT_VERSION = 1


def source_stamps() -> list[tuple[Path, int, int]]:
    """Each source file of the package, with its size and the time of its last change."""
    found = ((path, path.stat()) for path in sorted(Path(__file__).parent.rglob("*.py")))
    return [(path, status.st_size, status.st_ctime_ns) for path, status in found]


IMPORTED_SOURCE = source_stamps()
