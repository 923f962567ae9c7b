import subprocess
import sys

HEADER = "from mcflab.toolkit import kernel\n"
OUTER = HEADER + "import inner\n@kernel\ndef outer(): return inner.inner() + inner.OFFSET\n"
INNER = HEADER + "OFFSET = {}\n@kernel\ndef inner(): return {}\n"
CALL = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"


def test_an_edit_in_another_file_is_compiled_and_the_rest_is_kept(write, tmp_path):
    write("outer.py", OUTER)
    printed = []
    for offset, value in ((0, 1), (0, 1), (0, 20), (300, 20)):
        write("inner.py", INNER.format(offset, value))
        printed += [subprocess.check_output([sys.executable, "-c", CALL], cwd=tmp_path, text=True)]
    assert printed == ["1 0\n", "1 1\n", "20 0\n", "320 0\n"]


def test_kernels_are_still_cached_if_numba_moves_its_private_class(write, tmp_path):
    write("outer.py", OUTER)
    write("inner.py", INNER.format(0, 1))
    moved = "import numba; numba.njit(lambda: 0)(); del numba.core.caching.FunctionCache; "
    call = [sys.executable, "-c", moved + CALL]
    printed = [subprocess.check_output(call, cwd=tmp_path, text=True) for _ in range(2)]
    assert printed == ["1 0\n", "1 1\n"]


def test_a_kernel_that_another_has_called_can_be_called_from_python(write, tmp_path):
    write("outer.py", OUTER)
    write("inner.py", INNER.format(0, 7))
    both = "import outer, inner; print(outer.outer(), len(inner.inner.signatures), inner.inner())"
    call = [sys.executable, "-c", both]
    printed = [subprocess.check_output(call, cwd=tmp_path, text=True) for _ in range(2)]
    assert printed == ["7 0 7\n"] * 2


def test_kernels_run_if_numba_drops_its_undocumented_options(write, tmp_path):
    write("outer.py", OUTER.replace("kernel", "lean_kernel"))
    write("inner.py", INNER.format(0, 1))
    dropped = (
        "from numba.core.cpu import CPUTargetOptions as known; mixin = known.__mro__[1]; "
        "del mixin._nrt, mixin.no_cpython_wrapper, mixin.no_cfunc_wrapper; "
    )
    call = [sys.executable, "-c", dropped + "from outer import outer; print(outer())"]
    assert subprocess.check_output(call, cwd=tmp_path, text=True) == "1\n"


# Numba's index is written, and the code that it names is not.
FULL_DISK = """
import os
def replace(old, new, replace=os.replace):
    if new.endswith(".nbc"):
        raise OSError(28, "No space left on device")
    replace(old, new)
os.replace = replace
"""


def test_a_full_or_damaged_cache_costs_only_time(write, tmp_path):
    def printed(before=""):
        return subprocess.check_output([sys.executable, "-c", before + CALL], cwd=tmp_path).split()

    write("inner.py", INNER.format(0, 1))
    write("outer.py", OUTER)
    assert printed() == [b"1", b"0"]
    write("outer.py", OUTER.replace("inner.OFFSET", "100"))
    assert printed(FULL_DISK) == [b"101", b"0"]
    assert printed() == [b"101", b"0"], "the code from before the edit is still on disk"
    for index in tmp_path.glob("__pycache__/*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert [printed(), printed()] == [[b"101", b"0"], [b"101", b"1"]]
