"""What an output folder keeps about a run, so that it can be repeated."""

import json
import platform
import shlex
import shutil
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from tclfem import __version__
from tclfem.io.saved import FORMAT

if TYPE_CHECKING:
    from tclfem.io.scenario import Scenario

_LIBRARIES = ("numpy", "scipy", "scikit-fem", "python-flint", "pandas", "meshio", "matplotlib")
_FILE_KEYS = ("file", "result")


def write_record(
    folder: Path,
    command: str,
    scenario: "Scenario",
    options: Mapping[str, object],
    name: str | None = None,
) -> None:
    """Write `NAME.run/`: the resolved scenario, a copy of each file that it reads, and a record.

    `options` are the command's, by the name that follows `--`. Those that are None or False were
    not given, a list repeats its option, and a `Path` is one more input file.
    """
    run = folder / f"{name or command}.run"
    run.mkdir()
    given = {key: v for key, v in options.items() if v is not None and v is not False}
    inputs = dict.fromkeys([*scenario.files, *(v for v in given.values() if isinstance(v, Path))])
    copies = {str(path): f"inputs/{n}-{path.name}" for n, path in enumerate(inputs, start=1)}
    for source, copy in copies.items():
        (run / copy).parent.mkdir(exist_ok=True)
        shutil.copyfile(source, run / copy)
    given = {key: copies[str(v)] if isinstance(v, Path) else v for key, v in given.items()}
    resolved = tomli_w.dumps(_relinked(scenario.resolved, copies))
    (run / "scenario.toml").write_text(resolved, encoding="utf-8")
    record = {
        "format": FORMAT,
        "command": command,
        "options": given,
        "repeat": shlex.join(["tclfem", command, "scenario.toml", *_arguments(given)]),
        "scenario": str(scenario.path),
        "inputs": {copy: source for source, copy in copies.items()},
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"tclfem": __version__, "python": platform.python_version()}
        | {library: metadata.version(library) for library in _LIBRARIES},
        "platform": platform.platform(),
    }
    (run / "record.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _relinked(value: Any, copies: Mapping[str, str], key: str = "") -> Any:
    if isinstance(value, Mapping):
        return {name: _relinked(item, copies, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_relinked(item, copies, key) for item in value]
    return copies.get(value, value) if key in _FILE_KEYS else value


def _arguments(options: Mapping[str, object]) -> list[str]:
    return [
        f"--{key}" if item is True else f"--{key}={item}"
        for key, value in options.items()
        for item in (value if isinstance(value, list | tuple) else [value])
    ]
