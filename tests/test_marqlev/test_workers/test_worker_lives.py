"""Worker processes start when they should, and never outlive their use."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from loky import ProcessPoolExecutor

from marqlev.workers import Pool, WorkerError, open_workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def alive(pid):
    """A process reads as a zombie before its other threads have gone, and it can be reaped."""
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
        return state != "Z" or len(os.listdir(f"/proc/{pid}/task")) > 1
    except (FileNotFoundError, ProcessLookupError):
        return False


def all_end(pids):
    deadline = time.monotonic() + 20
    while any(map(alive, pids)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(alive, pids))


def pids_of(pool):
    with pool.bind(lambda x: os.getpid()) as bound:
        return set(bound.map(range(pool.workers)))


def script(folder, text, **options):
    (folder / "fit.py").write_text(textwrap.dedent(text))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "fit.py"], cwd=folder, text=True, **pipes, **options)


def test_a_pool_of_one_starts_no_process():
    before = set(multiprocessing.active_children())
    with Pool(1) as pool:
        assert pids_of(pool) == {os.getpid()}
        assert set(multiprocessing.active_children()) <= before


def test_a_pool_outlives_errors_and_deaths_but_not_its_block():
    with Pool(2) as pool:
        first = pids_of(pool)
        with pytest.raises(SystemExit), pool.bind(sys.exit) as bound:
            bound.map([3, 3])
        assert pids_of(pool) == first

        def crash(x):
            return os._exit(3) if x else time.sleep(600)

        with pytest.raises(WorkerError, match="exited with code 3"), pool.bind(crash) as bound:
            bound.map([0, 1])
        assert not any(map(alive, first))

        victim = pids_of(pool).pop()
        os.kill(victim, signal.SIGKILL)
        assert all_end([victim])
        last = pids_of(pool)
        assert len(last - {victim}) == 2
    assert not any(map(alive, last))
    with pytest.raises(ValueError, match="closed"):
        pids_of(pool)


def test_a_death_is_seen_although_a_child_keeps_the_pipe_open(tmp_path):
    note = tmp_path / "child"

    def crash(x):
        if x and (child := os.fork()):
            note.write_text(str(child))
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(60 * x)

    with pytest.raises(WorkerError, match="signal 9"), open_workers(2, {"f": crash}) as evaluator:
        list(evaluator.map("f", [0, 1], 2))
    child = int(note.read_text())
    assert alive(child)
    os.kill(child, signal.SIGKILL)


def test_a_death_in_an_executor_is_a_worker_error():
    with (
        ProcessPoolExecutor(1) as executor,
        pytest.raises(WorkerError, match="died"),
        open_workers(executor, {"f": os._exit}) as evaluator,
    ):
        list(evaluator.map("f", [1, 1], 2))


@pytest.mark.parametrize("interrupt", [True, False], ids=["ctrl-c", "killed"])
def test_busy_workers_end_with_their_caller(tmp_path, interrupt):
    text = """
        import os, signal, time
        from marqlev.workers import Pool

        def hang(x):
            os.write(1, b"%d\\n" % os.getpid())
            time.sleep(600)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with Pool(2) as pool, pool.bind(hang) as bound:
            bound.map([0, 1])
    """
    with script(tmp_path, text, start_new_session=True) as caller:
        pids = [int(caller.stdout.readline()) for _ in range(2)]
        os.killpg(caller.pid, signal.SIGINT) if interrupt else caller.kill()
        assert all_end(pids)
        assert caller.stderr.read().count("KeyboardInterrupt") == interrupt


def test_a_careless_script_works_and_ends(tmp_path):
    """No guard on __main__, a pool left open, and a module found only after the pool started."""
    (tmp_path / "later").mkdir()
    (tmp_path / "later" / "model.py").write_text("def double(x): return 2 * x")
    text = """
        import sys
        import marqlev.workers
        print(sorted({"loky", "cloudpickle", "threadpoolctl", "ray"} & set(sys.modules)))
        pool = marqlev.workers.Pool(2)
        with pool.bind(lambda x: x + 1) as bound:
            print(bound.map([1, 2]))
        sys.path.append("later")
        import model
        with pool.bind(model.double) as bound:
            print(bound.map([3, 4]))
    """
    assert script(tmp_path, text).communicate(timeout=60) == ("[]\n[2, 3]\n[6, 8]\n", "")


def test_a_module_that_fits_on_import_does_not_breed(tmp_path):
    (tmp_path / "model.py").write_text(
        "from marqlev.workers import Pool\n"
        "def double(x): return 2 * x\n"
        "with Pool(2) as pool, pool.bind(double) as bound: bound.map([1, 2])\n"
    )
    _, errors = script(tmp_path, "import model").communicate(timeout=60)
    assert "starts workers when it is imported" in errors.splitlines()[-1]
