"""A bar on stderr for the steps of a long study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int | None, shown: bool) -> Iterator[Callable[..., object]]:
    """Yields the function that counts steps done, and can give the work a new title."""
    if not shown:
        yield lambda steps=1, title=None: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda steps=1, title=None: bar.update(task, advance=steps, description=title)
