"""The progress bar of every long job. It draws on stderr, which leaves stdout to results."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Report = Callable[[float, str], None]


def silent(fraction: float, note: str) -> None:
    """The `Report` that shows nothing."""


listener: ContextVar[Report] = ContextVar("listener", default=silent)  # is told of work that shows no bar


@contextmanager
def progress_bar(title: str, show: bool = True) -> Iterator[Report]:
    """Yields `report(fraction done, note)`. Without a terminal it prints a line every 15 s."""
    if not show:
        yield listener.get()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = [TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()]
    columns += [TimeRemainingColumn(), TextColumn("left  {task.fields[note]}", markup=False)]
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal
    ) as bar:
        task, printed = bar.add_task(title, total=1, note=""), time.monotonic()

        def report(fraction: float, note: str) -> None:
            nonlocal printed
            fraction = min(fraction, 1)  # The last step may end past a budget of minutes.
            bar.update(task, completed=fraction, note=note)
            if not console.is_terminal and time.monotonic() - printed > 15:
                printed = time.monotonic()
                left = f", {seconds:.0f} s left" if (seconds := bar.tasks[0].time_remaining) else ""
                console.out(f"{title} {fraction:.0%}{left}  {note}", highlight=False)

        yield report
