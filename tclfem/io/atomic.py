"""Files that appear whole or not at all, and never take the place of anybody else's.

Files are written out of sight and then renamed into place. A ledger of their SHA-256 digests, in
the folder's `.tclfem`, is how a later run knows its own files from foreign and edited ones.
"""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from filelock import FileLock, Timeout

from tclfem.errors import InputError
from tclfem.io.stops import stops_raise, stops_wait

_PRIVATE = ".tclfem"

_Ledger: TypeAlias = dict[str, list[str]]
"""For each file's path inside the folder, the digests with which it counts as ours."""


@contextmanager
def whole_file(path: Path, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds.

    A file that is there already is replaced only if `is_ours` says so.
    """

    def check() -> None:
        if os.path.lexists(path) and (path.is_symlink() or not is_ours(path)):
            raise InputError(f"{path} exists and tclfem did not write it; choose another name")

    check()
    scratch = path.with_name(f".{secrets.token_hex(8)}.part")
    with stops_raise(), _made(path.parent):
        try:
            yield scratch
            _flush(scratch)
            check()
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def whole_folder(folder: Path, name: str, expected: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty directory whose files all move into `folder` if the block succeeds.

    They take the place of the set last written there under `name`; sets of other names stay. If
    a foreign or edited file is in the way, nothing is written. For the files named in `expected`,
    that is found on entry, so enter before a long computation.
    """
    private = folder / _PRIVATE
    with stops_raise(), _made(folder), _made(private), _locked(private / f"{name}.lock"):
        ledger = private / f"{name}.json"
        _refuse_obstacles(folder, expected, _intact(folder, ledger))
        work = private / f"{name}.part"
        shutil.rmtree(work, ignore_errors=True)  # What a killed run left.
        try:
            (work / "new").mkdir(parents=True)
            yield work / "new"
            _commit(folder, work, ledger)
        finally:
            with stops_wait():
                shutil.rmtree(work, ignore_errors=True)


def _commit(folder: Path, work: Path, ledger: Path) -> None:
    staged = sorted(path for path in (work / "new").rglob("*") if path.is_file())
    new = {path.relative_to(work / "new").as_posix(): [_digest(path)] for path in staged}
    old = _intact(folder, ledger)
    _refuse_obstacles(folder, new, old)
    # Both sets count as ours while they change places, so a run killed then blocks no later one.
    both = {file: old.get(file, []) + new.get(file, []) for file in old | new}
    for stage, entries in {"during": both, "after": new}.items():
        (work / stage).write_text(json.dumps(entries, indent=0), encoding="utf-8")
    for path in [*staged, work / "during", work / "after"]:
        _flush(path)
    moves = [(ledger, work / "before")] if ledger.exists() else []
    moves += [(work / "during", ledger)]
    moves += [(folder / file, work / f"old{index}") for index, file in enumerate(old)]
    moves += [(work / "new" / file, folder / file) for file in new]
    with stops_wait(), ExitStack() as undo:
        for source, target in moves:
            undo.enter_context(_made(target.parent))
            source.replace(target)
            undo.callback(target.replace, source)
        (work / "after").replace(ledger)
        undo.pop_all()
        for parent in {parent for file in old for parent in Path(file).parents[:-1]}:
            with suppress(OSError):
                (folder / parent).rmdir()


def _intact(folder: Path, ledger: Path) -> _Ledger:
    """The ledger's files that are still in the folder just as they were written."""
    try:
        entries = dict(json.loads(ledger.read_text(encoding="utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    root = folder.resolve()
    inside = (file for file in entries if (root / file).resolve() == root / str(file).lstrip("/"))
    digests = {file: _digest(root / file) for file in inside if (root / file).is_file()}
    return {file: [digest] for file, digest in digests.items() if digest in entries[file]}


def _refuse_obstacles(folder: Path, files: Iterable[str], ours: _Ledger) -> None:
    for file in files:
        parents = [folder / parent for parent in Path(file).parents[:-1]]
        blocking = [p for p in parents if p.is_symlink() or (p.exists() and not p.is_dir())]
        if os.path.lexists(folder / file) and file not in ours:
            blocking.append(folder / file)
        if blocking:
            raise InputError(
                f"{blocking[0]} is in the way: tclfem did not write it, or it has been changed "
                "since; move it, or choose another output folder"
            )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _flush(path: Path) -> None:
    """Wait for the disk, which is when some file systems first say that they are full."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make `folder`; if the block fails, take back the directories that this added."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as problem:
            cause = "no permission" if isinstance(problem, PermissionError) else "a file is there"
            raise InputError(f"cannot make the folder {folder}: {cause}; choose another") from None
        yield
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    try:
        lock = FileLock(path, timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"another {path.stem} run is writing to {path.parent.parent}; wait for it, or choose "
            "another output folder"
        ) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
