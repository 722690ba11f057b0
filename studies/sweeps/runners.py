"""Runs tasks on this machine's cores or on a Dask cluster, and yields each as it ends."""

import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import closing, contextmanager, suppress
from itertools import islice
from typing import Any

from ...network.support.errors import InputError
from .parcels import Parcels, run_parcel
from .provenance import AT_IMPORT, differences, provenance
from .tasks import Task, failure, run_task

Finished = Generator[tuple[str, dict[str, Any]], None, None]

_RESTARTS = 2
_CONNECT_S, _HANDOVER_S = 15, 0.1
_THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def on_local_cores(tasks: Sequence[Task], jobs: int | None) -> Finished:
    """Runs tasks in a process pool. A dead worker breaks the pool, so the rest are restarted.

    If that keeps happening, tasks run one at a time, which isolates the one that kills it.
    """
    if jobs == 1 or multiprocessing.current_process().daemon:  # that may start no process
        yield from map(run_task, tasks)
        return
    pending, deaths = {task.key: task for task in tasks}, 0
    while pending:
        batch = list(pending.values())[: 1 if deaths > _RESTARTS else None]
        try:
            with closing(_in_new_pool(batch, jobs)) as finished:
                for key, values in finished:
                    del pending[key]
                    yield key, values
        except BrokenExecutor:
            deaths += 1
            if deaths > _RESTARTS + 1:
                deaths = 0
                del pending[batch[0].key]
                yield batch[0].key, failure("its worker died, perhaps out of memory")


def _in_new_pool(tasks: Sequence[Task], jobs: int | None) -> Finished:
    """`joblib.Parallel` would keep its workers, and with them the modules of an earlier run."""
    from joblib.externals import loky

    jobs = min(jobs or loky.cpu_count(), len(tasks))
    threads = str(max(loky.cpu_count() // jobs, 1))
    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(
        jobs,
        initializer=_end_with_parent,
        initargs=(lifeline,),
        env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
    )
    waiting, running = iter(tasks), set()
    with lifeline, held, _handling(signal.SIGTERM, lambda number, _: sys.exit(128 + number)):
        try:
            with _handling(signal.SIGINT, signal.SIG_IGN):  # the workers inherit that
                running = {pool.submit(run_task, task) for task in islice(waiting, 2 * jobs)}
            while running:
                ended, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in ended)
                running |= {pool.submit(run_task, task) for task in islice(waiting, len(ended))}
        finally:
            with _handling(signal.SIGINT, signal.SIG_IGN):
                # The pool crashes if it is ended with a task that it has not yet passed on.
                wait(running, _HANDOVER_S)
                pool.shutdown(kill_workers=True)


def _end_with_parent(lifeline: Any) -> None:
    """Ends a worker when the pipe closes, as it does even if the parent is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _handling(number: int, handler: Any) -> Iterator[None]:
    """A program that set its own handler keeps it."""
    before, usual = signal.getsignal(number), (signal.SIG_DFL, signal.default_int_handler)
    if threading.current_thread() is not threading.main_thread() or before not in usual:
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def on_dask(tasks: Sequence[Task], address: str) -> Finished:
    """Runs tasks on a Dask cluster, which itself gives a dead worker's tasks to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            'scheduler: this needs Dask. Run: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: {error}. Check the address that `dask scheduler` printed."
        ) from None
    with client:
        _check_workers(client)
        keys = _submitted(client, tasks)
        finished: Any = as_completed(keys, loop=client.loop)
        for future in finished:
            if future.cancelled():
                raise InputError(
                    "scheduler: the connection was lost. Run the sweep again to resume."
                )
            try:
                key, values = future.result()
            except Exception as error:  # such as a task that kills each of its workers
                _check_workers(client)
                yield keys[future], failure(error)
                continue
            if differences(values.get("provenance"), AT_IMPORT):  # its worker joined later
                _check_workers(client)
                _refuse_others({"that has left": values.get("provenance")})
            yield key, values


def _check_workers(client: Any) -> None:
    name = f"{provenance.__module__}:provenance"
    # A lambda is sent by value, so a worker with any version of p2mp, or none, can run it.
    found = client.run(lambda: pkgutil.resolve_name(name)(), on_error="return")
    # One that has just died cannot be reached, and is no other version.
    _refuse_others({at: own for at, own in found.items() if not isinstance(own, OSError)})


def _refuse_others(by_worker: Mapping[str, object]) -> None:
    for worker, theirs in by_worker.items():
        if changed := differences(theirs, AT_IMPORT):
            raise InputError(
                f"scheduler: the worker {worker} has {changed}. Install on every worker what this "
                "machine has, and restart them."
            )


def _submitted(client: Any, tasks: Sequence[Task]) -> dict[Any, str]:
    """Submits the tasks, sending shared data once, and returns each future with its task's key."""
    parcels, sent, keys = Parcels(), {}, {}
    for task in tasks:
        parcel, needed = parcels.pack(task)
        for index in needed - sent.keys():
            # As a task and not by `scatter`, since that is lost with the workers that hold it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                sent[index] = client.submit(_same, parcels.shared[index], pure=False)
        shared = {index: sent[index] for index in needed}
        keys[client.submit(run_parcel, parcel, shared, pure=False, retries=2)] = task.key
    return keys


def _same(value: object) -> object:
    return value
