"""What an output folder keeps about a run, so that it can be repeated."""

import json
import platform
import shlex
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from tclfem import __version__
from tclfem.io.saved import FORMAT
from tclfem.io.text import read_source

if TYPE_CHECKING:
    from tclfem.io.scenario import Scenario

_LIBRARIES = ("numpy", "scipy", "scikit-fem", "python-flint", "pandas", "meshio", "matplotlib")


def write_record(
    folder: Path, command: str, scenario: "Scenario", options: Mapping[str, object]
) -> None:
    """Fill `folder`: the resolved scenario, a copy of each file that it reads, and a record.

    `options` are the command's, by the name that follows `--`. Those that are None or False were
    not given, a list repeats its option, and a `Path` is one more input file.
    """
    files = scenario.bundle()
    given = {key: v for key, v in options.items() if v is not None and v is not False}
    for key, value in given.items():
        if isinstance(value, Path):
            given[key] = copy = f"inputs/{key}{value.suffix}"
            files[copy] = read_source(value).data
    for file, data in files.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(data)
    record = {
        "format": FORMAT,
        "command": command,
        "options": given,
        "repeat": shlex.join(
            ["tclfem", command, "scenario.toml", *_arguments(given), "--out=again"]
        ),
        "scenario": str(scenario.path),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"tclfem": __version__, "python": platform.python_version()}
        | {library: metadata.version(library) for library in _LIBRARIES},
        "platform": platform.platform(),
    }
    (folder / "record.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _arguments(options: Mapping[str, object]) -> list[str]:
    return [
        f"--{key}" if item is True else f"--{key}={item}"
        for key, value in options.items()
        for item in (value if isinstance(value, list | tuple) else [value])
    ]
