"""`tclfem view`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import tclfem
from tclfem.cli import terminal
from tclfem.cli.evolve import FRAMES
from tclfem.cli.job import Job, spread_evenly
from tclfem.errors import InputError


def view(
    source: Annotated[
        Path,
        Argument(help="A scenario to evolve, a folder of `evolve --out`, or a saved .npz in one."),
    ],
    screenshot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Write a picture, and open no window.")
    ] = None,
) -> None:
    """Show a run's densities over temperature and time in 3D (extra: view)."""
    if source.is_dir():
        frames = source / "evolve-frames.npz"
        source = frames if frames.exists() else source / "evolve.npz"
    if source.suffix.lower() == ".npz":
        run = tclfem.load(source)
        if not isinstance(run, tclfem.Transient):
            raise InputError(f"{source} holds a {type(run).__name__}; give a result of evolve")
    else:
        job = Job("view", tclfem.load_scenario(source), stage=None)
        subject, times = job.one_type("view"), job.times[spread_evenly(len(job.times), FRAMES)]
        with terminal.progress_bar("evolving") as progress:
            run = tclfem.evolve(subject, times, keep_densities=True, progress=progress, **job.run)
    tclfem.plot.view(run, screenshot)
    if screenshot:
        terminal.tell(f"Written to {screenshot}")
