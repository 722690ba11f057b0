import importlib
import os
import subprocess
import sys

import numpy as np
import pytest

from p2mp.network.display import progress
from p2mp.network.support import jit, kernel_cache, second_compiler, solve_clock
from p2mp.network.support.arrays import frozen
from p2mp.network.vectoring.link import Link
from p2mp.network.vectoring.pattern_tables import bit_table

# Numba tells tuples apart by their names and fields, so each kind is imported just once.
PAIR = """
from typing import NamedTuple
class Pair(NamedTuple):
    {0}: float
    {1}: float
"""
STEPS = """
from own_pair_{fields} import Pair
from p2mp.network.support.jit import step
FACTOR = {factor}
@step
def scaled(pair):
    return FACTOR * pair.a {sign} pair.b
"""
KERNELS = """
from own_steps import Pair, scaled
from p2mp.network.support.jit import kernel
@kernel
def combined(pair: Pair) -> float:
    return scaled(pair)
@kernel
def halved(value: float) -> float:
    return value / 2
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Installs a small package of kernels, and imports it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache, "_places", lambda: [tmp_path / "first", tmp_path / "second"])
    monkeypatch.setattr(jit, "thread_count", lambda: 1)

    def install(factor=2, sign="+", fields="ab"):
        monkeypatch.setattr(jit, "_declared", [])
        monkeypatch.setattr(jit, "_announced_s", -np.inf)
        second_compiler.second_compiler.cache_clear()
        steps = STEPS.format(factor=factor, sign=sign, fields=fields)
        (tmp_path / f"own_pair_{fields}.py").write_text(PAIR.format(*fields))
        (tmp_path / "own_steps.py").write_text(steps)
        (tmp_path / "own_kernels.py").write_text(KERNELS)
        importlib.invalidate_caches()
        for name in ("own_steps", "own_kernels"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module("own_kernels")

    return install


def answer(module):
    return module.combined(module.Pair(a=3.0, b=1.0))


def was_compiled(kernel):
    return bool(kernel.dispatcher.stats.cache_misses)


def test_a_kernel_takes_read_only_and_writable_arrays_in_its_tuples():
    scale = np.arange(6.0).reshape(2, 3)
    for given in (scale, frozen(scale)):
        bits = bit_table(Link.direct(given), np.array([[2, 1]]))
        np.testing.assert_allclose(bits[:, 0], np.log2(1 + scale[:, [2, 1]]))


def test_only_a_kernel_that_is_called_is_compiled_and_only_once(release, tmp_path, caplog):
    module = release()
    assert answer(module) == 7 and was_compiled(module.combined)
    assert not was_compiled(module.halved)
    assert "Compiling" in caplog.text and str(tmp_path / "first") in caplog.text
    caplog.clear()
    module = release()
    assert answer(module) == 7 and not was_compiled(module.combined) and not caplog.text


def test_a_full_cache_is_named_and_costs_no_answer(release, tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    assert answer(release()) == 7
    assert f"Cannot save kernels in {tmp_path / 'first'}: No space left" in caplog.text


def test_a_change_in_another_file_is_noticed(release):
    assert answer(release()) == 7
    assert answer(release(factor=5)) == 16
    assert answer(release(sign="-")) == 5
    assert answer(release(fields="ba")) == 7


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:2000] + bytes(200) + data[2200:],
        lambda data: kernel_cache._checksum(b"no pickle") + b"\nno pickle",
    ],
    ids=["emptied", "cut", "zeroed", "foreign"],
)
def test_a_damaged_file_is_written_anew(release, tmp_path, damage):
    release().halved(1.0)
    (file,) = (tmp_path / "first").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    for compiles in (True, False):
        module = release()
        assert module.halved(3.0) == 1.5 and was_compiled(module.halved) == compiles


def test_a_cache_that_cannot_be_written_falls_back_to_another_or_to_none(release, tmp_path, caplog):
    (tmp_path / "first").write_text("A file is in the way, which stops root too.")
    assert release().halved(3.0) == 1.5
    (file,) = (tmp_path / "second").iterdir()
    file.unlink()
    file.mkdir()  # the folder can be written, but not this file
    assert release().halved(3.0) == 1.5
    file.rmdir()
    file.parent.rmdir()
    file.parent.touch()
    assert release().halved(3.0) == 1.5
    assert "No cache can be written" in caplog.text


def test_the_clock_stands_still_and_progress_says_why(release, monkeypatch):
    module, seen = release(), []

    def save(*_):
        seen.append((solve_clock.solve_clock_s(), solve_clock.solve_clock_s()))
        seen.append(str(progress._State(print, "pricing")))

    monkeypatch.setattr(kernel_cache, "save", save)
    module.halved(1.0)
    assert seen[0][0] == seen[0][1] and seen[1].endswith("compiling the kernel halved")
    assert str(progress._State(print, "pricing")).endswith("pricing")


@pytest.mark.slow
def test_a_second_process_compiles_what_is_needed_next(release, tmp_path):
    release()
    script = """
import own_kernels as k
from p2mp.network.support import jit, second_compiler
import os
jit.compile_ahead()
second_compiler.second_compiler(os.getpid())._thread.join()
print(k.combined(k.Pair(3.0, 1.0)), k.halved(1.0), len(k.combined.dispatcher.stats.cache_misses))
"""
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    own = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | own, capture_output=True, text=True
    )
    assert done.stdout == "7.0 0.5 0\n" and done.stderr.count("Compiling") == 1


def test_a_second_process_that_fails_does_no_harm(release, monkeypatch):
    module = release()
    monkeypatch.setattr(jit, "thread_count", lambda: 2)
    monkeypatch.setattr(second_compiler, "_PROGRAM", "input(); raise SystemExit(1)")
    assert answer(module) == 7 and module.halved(1.0) == 0.5
