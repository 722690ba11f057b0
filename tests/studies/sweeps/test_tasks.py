from types import SimpleNamespace

import pytest

from p2mp.studies.sweeps.tasks import run_task


class PanicException(BaseException):
    """What a library in Rust raises."""


def raising(error):
    def run():
        raise error

    return SimpleNamespace(key="key", run=run)


def test_a_panic_fails_its_task_but_an_exit_passes():
    _, values = run_task(raising(PanicException("out of range")))
    assert (values["status"], values["error"]) == ("failed", "PanicException: out of range")
    assert run_task(raising(KeyboardInterrupt()))[1]["status"] == "interrupted"
    with pytest.raises(SystemExit):
        run_task(raising(SystemExit()))
