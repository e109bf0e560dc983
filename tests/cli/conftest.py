import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from tclfem import examples
from tclfem.cli import main, notes


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Shell:
    """The command, run in this process, in a folder that holds the examples."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Outcome(stop.value.code, *self.capsys.readouterr())

    def text(self, line):
        outcome = self(line)
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.out

    def json(self, line):
        return json.loads(self.text(f"{line} --json"), parse_constant=pytest.fail)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(notes, "monotonic", lambda: 0.0)  # No test depends on the machine's pace.
    for name in examples.names():
        for file, data in examples.files(name).items():
            Path(file).write_bytes(data)
    Path("mesh.txt").write_text("\n".join(str(n / 8) for n in range(-24, 25)))
    return Shell(capsys)
