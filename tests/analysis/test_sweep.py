import os
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import tclfem
from tclfem import InputError, TclfemError
from tclfem.analysis import executors


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


def test_a_grid_becomes_one_tidy_table(threads):
    result = tclfem.sweep(
        lambda a, b: {"ratio": a / b, "large": a if a > 1 else None},
        {"a": np.array([1, 2]), "b": [4, 0, 5]},
        executor=threads,
    )
    np.testing.assert_equal(result["ratio"], [[0.25, np.nan, 0.2], [0.5, np.nan, 0.4]])
    table = result.to_pandas()
    assert list(table) == ["a", "b", "ratio", "large", "status", "message"]
    assert table.a.tolist() == [1, 1, 1, 2, 2, 2]
    assert table.status.tolist() == ["ok", "failed", "ok"] * 2
    assert table.message[1].startswith("ZeroDivisionError")


def test_more_points_than_are_ever_in_flight(threads):
    result = tclfem.sweep(lambda n: {"twice": 2 * n}, {"n": range(3000)}, executor=threads)
    assert result["twice"].tolist() == list(range(0, 6000, 2))


@pytest.mark.parametrize(
    ("answer", "message"), [(3.0, "dict of numbers"), ({"x": 1j}, "real"), ({"a": 1}, "already")]
)
def test_an_answer_that_fits_no_table_is_a_failure(threads, answer, message):
    assert message in tclfem.sweep(lambda a: answer, {"a": [1]}, executor=threads).failures[0]


def test_a_point_that_kills_its_worker_fails_alone(tmp_path, monkeypatch):
    def figures(n):
        if n == 1 or (n == 2 and not (tmp_path / "died").exists()):
            (tmp_path / "died").touch() if n == 2 else None
            os._exit(9)
        return {"process": os.getpid(), "threads": int(os.environ["OPENBLAS_NUM_THREADS"])}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    with tclfem.workers(processes=2) as executor:
        result = tclfem.sweep(figures, {"n": range(4)}, executor=executor)
    assert list(result.failures) == [1]
    assert "died" in result.failures[1]
    assert result["threads"][[0, 2, 3]].tolist() == [1, 1, 1]
    assert os.getpid() not in result["process"]


def test_a_point_that_only_shared_a_dead_worker_is_cleared():
    class KilledWorker(Exception):
        """Named like the exception with which Dask fails all that a dead worker held."""

    class Cluster(Executor):
        deaths = iter([True, True, False, True, False])

        def submit(self, function, *arguments):
            future = Future()
            if next(self.deaths):
                future.set_exception(KilledWorker())
            else:
                future.set_result(function(*arguments))
            return future

    result = tclfem.sweep(lambda n: {"same": n}, {"n": range(3)}, executor=Cluster())
    np.testing.assert_equal(result["same"], [np.nan, 1, 2])


def test_a_broken_executor_is_not_blamed_on_the_points():
    with (
        ThreadPoolExecutor(1, initializer=lambda: 1 / 0) as executor,
        pytest.raises(TclfemError, match="the executor failed"),
    ):
        tclfem.sweep(lambda n: {}, {"n": [1]}, executor=executor)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "nothing to vary"),
        ({"a": []}, "list of values"),
        ({"a": 3}, "list of values"),
        ({"a": "abc"}, "list of values"),
        ({"a": [1, 1.0]}, "twice"),
        ({"a": range(10**9), "b": range(10**9)}, "too many points"),
    ],
)
def test_a_bad_grid_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        tclfem.sweep(dict, vary)


def test_a_missing_extra_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(TclfemError, match="pip install distributed"):
        tclfem.workers("tcp://127.0.0.1:8786").__enter__()


def test_a_sweep_in_which_all_fails_shows_why(threads):
    result = tclfem.sweep(lambda a: a, {"a": [1, 2]}, executor=threads)
    assert "return a dict of numbers" in repr(result)


def test_a_number_is_no_scheduler():
    with pytest.raises(InputError, match="processes="):
        tclfem.workers(4)


def test_a_fleet_moves_to_processes_once_its_work_proves_long(monkeypatch):
    monkeypatch.setattr(executors, "_PATIENCE", 0.0)
    with executors.fleet_workers() as executor:
        first, second = (executor.submit(os.getpid).result() for _ in range(2))
    assert first == os.getpid() != second
