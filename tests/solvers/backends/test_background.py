import itertools
import threading

from p2mp.solvers.backends.background import in_background
from p2mp.solvers.core.run import Run


def test_a_solver_that_ignores_the_limit_is_left_behind(monkeypatch):
    ticks_s, released = itertools.count(0, 4), threading.Event()
    monkeypatch.setattr("p2mp.solvers.core.run.clock", lambda: next(ticks_s))
    run = Run(time_limit_s=5)
    try:
        assert in_background(released.wait, run, "solving") is None and run.stop == "time-limit"
    finally:
        released.set()
