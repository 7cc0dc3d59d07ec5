"""The library as part of a process: threads, fork, limits on CPU and memory, Ctrl-C, import."""

import math
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from catalogue import ENTRIES, TENSOR_READERS, for_each, noisy
from numpy.testing import assert_array_equal

import skbitonic
from skbitonic import _simd, orientation
from skbitonic._core import workers

TESTS = Path(__file__).resolve().parent.parent
SANITIZED = "asan" in os.environ.get("LD_PRELOAD", "")
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
THREADED_SHAPES = {1: (30_000,), 2: (150, 170), 3: (20, 36, 40)}  # enough to start threads for


def python(code, cwd=TESTS, check=True, **environment):
    """Run `code` in a new interpreter, from which the catalogue can be imported."""
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONSAFEPATH"}
    done = subprocess.run(
        [sys.executable, "-X", "faulthandler", "-c", textwrap.dedent(code)],
        cwd=cwd,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


@for_each(ENTRIES, lambda entry: entry.takes("workers"))
def test_results_do_not_depend_on_workers(entry):
    image = noisy(THREADED_SHAPES[entry.ndim]) / 7
    expected = entry(image, 1 / 7, workers=1)
    for count in 3, -1:
        assert_array_equal(entry(image, 1 / 7, workers=count), expected)


@pytest.mark.parametrize("reader", TENSOR_READERS)
def test_tensor_readers_do_not_depend_on_workers(reader):
    tensor = orientation.structure_tensor(noisy(THREADED_SHAPES[2]))
    assert_array_equal(reader(tensor, workers=3), reader(tensor, workers=1))


@for_each(ENTRIES)
def test_both_instruction_sets_agree(entry, instruction_set, monkeypatch):
    image = noisy(entry.shape)
    result = entry(image)
    monkeypatch.setattr(_simd, "instruction_set", "baseline")
    entry.assert_alike(result, entry(image))


@for_each(ENTRIES)
def test_two_threads_overlap_and_each_gets_the_serial_answer(entry):
    images = [noisy(THREADED_SHAPES[entry.ndim], seed) for seed in range(2)]
    expected = [entry(image) for image in images]
    busy, overlapped, deadline = [False, False], threading.Event(), time.monotonic() + 60

    def call(index):
        while not overlapped.is_set() and time.monotonic() < deadline:
            busy[index] = True
            if all(busy):
                overlapped.set()
            result = entry(images[index])
            busy[index] = False
            assert_array_equal(result, expected[index])

    # Now a thread can only enter while the other is in a call if that has let go of the GIL.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(call, range(2)))
    finally:
        sys.setswitchinterval(interval)
    assert overlapped.is_set()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_finishes():
    python(f"""
        import os, signal, sys
        import numpy as np
        from catalogue import ENTRIES, noisy

        def run_all():
            threaded = [entry for entry in ENTRIES if entry.takes("workers")]
            return [entry(noisy({THREADED_SHAPES}[entry.ndim]), workers=2) for entry in threaded]

        expected = run_all()
        if (child := os.fork()) == 0:
            signal.alarm(300)
            os._exit(not all(map(np.array_equal, run_all(), expected)))
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """)


needs_threads = pytest.mark.skipif(
    sys.platform != "linux" or not _simd.OPENMP or len(os.sched_getaffinity(0)) < 2,
    reason="counts threads in /proc",
)

needs_libgomp = pytest.mark.skipif(
    sys.platform != "linux" or "libgomp.so" not in Path("/proc/self/maps").read_text(),
    reason="is about the system's libgomp",
)

COUNTING = """
        import os
        import numpy as np

        def threads_started(**options):
            import skbitonic
            before = len(os.listdir("/proc/self/task"))
            skbitonic.denoise_bitonic(np.random.default_rng(0).normal(size=(200, 200)), **options)
            return len(os.listdir("/proc/self/task")) - before
"""


@needs_threads
@needs_libgomp
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_openmp_does_not_pin_the_callers_threads(setting):
    code = f"""{COUNTING}
        from concurrent.futures import ThreadPoolExecutor

        def call(**options):
            return threads_started(**options), os.sched_getaffinity(0)

        cores = os.sched_getaffinity(0)
        assert call() == (1, cores)
        assert ThreadPoolExecutor().submit(call, workers=1).result() == (0, cores)
    """
    python(code, OMP_NUM_THREADS="2", **setting)


@needs_threads
@needs_libgomp
@pytest.mark.parametrize("first", ["skbitonic", "ctypes; ctypes.CDLL('libgomp.so.1')"])
def test_jobs_are_not_pinned_to_one_core(first):
    code = f"""
        import os
        cores = os.sched_getaffinity(0)
        import {first}
        import numpy as np, skbitonic
        from skbitonic._engine import steps

        seen, finish = [], steps.finish
        steps.finish = lambda *x: seen.append(os.sched_getaffinity(0)) or finish(*x)
        skbitonic.denoise_bitonic(np.random.default_rng(0).normal(size=(2, 40, 40)), axes="NYX")
        assert seen == [cores, cores], seen
    """
    python(code, OMP_NUM_THREADS="2", OMP_PLACES="threads")


@needs_threads
def test_omp_thread_limit_holds_for_rows_and_for_jobs():
    code = f"""{COUNTING}
        import threading
        threading.Thread.start = None
        assert threads_started(workers=4) == 0
        import skbitonic
        skbitonic.denoise_bitonic(np.eye(40) * np.ones((4, 1, 1)), 1, axes="NYX", workers=4)
    """
    python(code, OMP_THREAD_LIMIT="1")


@pytest.mark.parametrize(
    ("default", "limit", "expected"),
    [("3", "", (3, 6)), ("4,2", "5", (4, 5)), ("", "2", (2, 2)), ("many", "0", (8, 6))],
)
def test_a_build_without_openmp_heeds_its_variables(default, limit, expected, monkeypatch):
    monkeypatch.setattr(_simd.machine, "OPENMP", False)
    monkeypatch.setattr(workers, "cpu_quota", lambda: math.inf)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", default)
    monkeypatch.setenv("OMP_THREAD_LIMIT", limit)
    assert (workers.check_workers(None), workers.check_workers(6)) == expected


@needs_threads
def test_a_child_has_threads_only_on_request_after_its_parent_had_them():
    python(f"""{COUNTING}
        import signal, sys

        assert threads_started(workers=2) >= 1
        if (child := os.fork()) == 0:
            signal.alarm(120)
            os._exit(threads_started() > 0 or threads_started(workers=2) < 1)
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    """)


@needs_threads
def test_a_forkserver_child_has_threads(tmp_path):
    script = f"""{COUNTING}
        import multiprocessing

        if __name__ == "__main__":
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(["skbitonic"])
            with context.Pool(1) as pool:
                assert pool.apply(threads_started, (), {{"workers": 4}}) >= 3
            with context.Pool(1) as pool:
                assert pool.apply(threads_started) >= 1
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        check=True,
        timeout=300,
        env=os.environ | {"OMP_NUM_THREADS": "2"},
    )


@needs_threads
@needs_libgomp
def test_a_child_that_imports_after_its_parent_used_openmp_and_then_forks():
    python(f"""{COUNTING}
        import ctypes, signal

        work = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(work, None, 2, 0)
        for generation in range(2):
            if child := os.fork():
                os._exit(os.waitpid(child, 0)[1] != 0)
            signal.alarm(120)
            assert threads_started(workers=2) >= 1
        os._exit(0)
    """)


@pytest.mark.skipif(not _simd.machine.LLVM_OPENMP, reason="only LLVM's runtime minds a twin")
@pytest.mark.parametrize("ours_first", [True, False])
def test_beside_another_copy_of_the_openmp_runtime(tmp_path, ours_first):
    (runtime,) = (x for x in threadpoolctl.threadpool_info() if x["prefix"] == "libomp")
    twin = shutil.copy(runtime["filepath"], tmp_path / f"twin{Path(runtime['filepath']).suffix}")
    steps = [
        "import skbitonic; skbitonic.denoise_bitonic(np.eye(300), 0.1, workers=2)",
        f"assert ctypes.CDLL({str(twin)!r}).omp_get_max_threads() > 0",
    ]
    start = "import ctypes, os, numpy as np; os.environ.pop('KMP_DUPLICATE_LIB_OK', None)"
    python("; ".join([start, *steps[:: 1 if ours_first else -1]]))


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="needs Linux, or Wine on it")
def test_the_widest_build_that_the_processor_runs_is_found():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    built = _simd.has_build("skbitonic._core", "avx2")
    assert (built and {"avx2", "fma", "bmi2"} <= flags) == _simd.machine.AVX2
    assert (built and {"avx512bw", "avx512dq", "avx512vl"} <= flags) == _simd.machine.AVX512


V1 = "cpu/job/cpu.cfs_quota_us", "cpu/job/cpu.cfs_period_us"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "100000 100000\n"}, 1),
        ("0::/", {"cpu.max": "20000 100000\n"}, 1),
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 8),
        ("0::/a/b", {"a/cpu.max": "100000 100000\n", "a/b/cpu.max": "400000 100000\n"}, 1),
        ("0::/not/mounted", {"cpu.max": "200000 100000\n"}, 2),
        ("4:memory:/x\n3:cpu,cpuacct:/job", {V1[0]: "100000\n", V1[1]: "100000\n"}, 1),
        ("3:cpu,cpuacct:/job", {V1[0]: "-1\n", V1[1]: "100000\n"}, 8),
        ("3:cpuset:/job", {V1[0]: "100000\n", V1[1]: "100000\n"}, 8),
        ("0::/", {"cpu.max": ""}, 8),
        ("\nnonsense", {}, 8),
        (None, {}, 8),
    ],
)
def test_the_cpu_quota_limits_the_default(membership, files, expected, tmp_path, monkeypatch):
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    tree |= {} if membership is None else {"proc/self/cgroup": membership + "\n"}
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    quota = workers.cpu_quota(tmp_path)
    monkeypatch.setattr(workers, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(_simd.openmp, "thread_limits", lambda: (64, 64))
    assert workers.check_workers(None) == workers.check_workers(-1) == expected
    assert workers.check_workers(-2) == max(1, expected - 1)


@pytest.mark.skipif(not _simd.OPENMP, reason="built without OpenMP")
def test_threadpoolctl_limits_the_default(monkeypatch):
    monkeypatch.setattr(workers, "cpu_quota", lambda: math.inf)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for limit in 1, 3:
        with threadpoolctl.threadpool_limits(limit):
            assert workers.default_workers() == limit
            assert workers.check_workers(2) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_with_omp_num_threads_1_no_function_starts_a_thread():
    code = f"""
        import os, skbitonic
        from catalogue import ENTRIES, noisy

        before = len(os.listdir("/proc/self/task"))
        for entry in ENTRIES:
            entry(noisy({THREADED_SHAPES}[entry.ndim]))
            assert len(os.listdir("/proc/self/task")) == before, entry
        skbitonic.show_config()
    """
    assert "default workers: 1\n" in python(code, OMP_NUM_THREADS="1").stdout


def longest_deafness(call, due):
    """Send Ctrl-C once `due(seconds)`; return the longest that Python could not have seen one.

    Time is this thread's CPU time, so a busy machine does not lengthen it.
    """
    times = [time.thread_time()]

    def listen(*_):
        times.append(time.thread_time())
        if due(times[-1] - times[0]):
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.raise_signal(signal.SIGINT)

    def keep_calling():
        signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
        while True:
            call()

    on_timer = signal.signal(signal.SIGPROF, listen)
    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            keep_calling()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, on_timer)
        signal.signal(signal.SIGINT, on_interrupt)
    return np.diff(times).max()


@pytest.fixture(scope="module")
def large_images():
    shapes = {1: (1 << 20,), 2: (1024, 1024), 3: (100, 100, 100)}
    return {ndim: noisy(shape).astype(np.float32) for ndim, shape in shapes.items()}


@pytest.mark.skipif(not hasattr(signal, "setitimer") or SANITIZED, reason="needs a CPU timer")
@pytest.mark.parametrize("seconds", [0.1, pytest.param(10, marks=pytest.mark.slow)])
@for_each(ENTRIES, lambda entry: entry.heavy)
def test_ctrl_c_is_seen_within_a_second(entry, seconds, large_images):
    small = noisy(entry.shape)
    expected = entry(small)
    image = large_images[entry.ndim]
    assert (
        longest_deafness(lambda: entry(image, **entry.heavy, workers=1), lambda x: x > seconds) < 1
    )
    assert_array_equal(entry(small), expected)


@pytest.mark.skipif(not hasattr(signal, "setitimer") or SANITIZED, reason="needs a CPU timer")
@pytest.mark.parametrize(("shape", "refine"), [((1300, 1300), 2), ((120, 120, 120), 1)])
def test_ctrl_c_is_seen_late_in_a_call_too(shape, refine):
    """It comes once a call has ended, so every stage has been listened to."""
    image, ended = noisy(shape).astype(np.float32), []

    def call():
        ended.append(skbitonic.denoise_bitonic(image, refine=refine, workers=2))

    assert longest_deafness(call, lambda _: ended) < 1


@pytest.mark.skipif(not FREE_THREADED, reason="needs a Python without the GIL")
def test_no_function_brings_back_the_gil():
    python("""
        import sys
        from catalogue import ENTRIES, noisy

        for entry in ENTRIES:
            entry(noisy(entry.shape))
            assert not sys._is_gil_enabled(), entry
    """)


def test_threads_never_share_a_buffer():
    def fill(value):
        for turn in range(3000):
            array = _simd.machine.empty((50 + turn % 200,), np.dtype(np.int32))
            array[:] = value
            assert (array == value).all()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fill, range(4)))


@pytest.mark.skipif(sys.platform != "linux" or SANITIZED, reason="needs RLIMIT_AS")
@pytest.mark.skipif(FREE_THREADED, reason="its allocator leaves no gaps in the heap for libgomp")
def test_a_failed_allocation_is_a_memory_error():
    code = f"""
        import itertools, resource
        import numpy as np
        from catalogue import ENTRIES, noisy

        # NumPy itself can crash if it gets no iterator buffer, so leave gaps in the heap for those.
        walls = [bytearray(70_000) for _ in range(400)][::2]
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        failures = 0
        for entry in ENTRIES:
            image = noisy({THREADED_SHAPES}[entry.ndim])
            expected = entry(image)
            print(entry, flush=True)
            # With ever more room, the failure moves through the call's allocations.
            for step in itertools.count():
                with open("/proc/self/statm") as file:
                    used = int(file.read().split()[0]) * resource.getpagesize()
                resource.setrlimit(resource.RLIMIT_AS, (used + int(1e5 * 1.4**step), hard))
                try:
                    result = entry(image)
                    break
                except MemoryError:
                    failures += 1
                finally:
                    resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
            assert np.array_equal(result, expected)
        assert failures > len(ENTRIES)
    """
    # The threshold makes glibc ask the system for each array, instead of reusing freed memory.
    python(code, MALLOC_MMAP_THRESHOLD_="80000", OMP_NUM_THREADS="1")


def test_importing_the_unbuilt_source_says_what_to_do(tmp_path):
    binaries = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(skbitonic.__file__).parent, tmp_path / "skbitonic", ignore=binaries)
    # An editable install would find its own build first.
    code = """
        import sys
        sys.meta_path[:] = [x for x in sys.meta_path if "Mesonpy" not in type(x).__name__]
        import skbitonic
    """
    error = python(code, cwd=tmp_path, check=False).stderr.splitlines()[-1]
    assert error.startswith("ImportError")
    assert "pip install" in error
    assert tmp_path.name in error


def test_skbitonic_simd_chooses_the_build():
    code = """
        import sys, skbitonic
        skbitonic.denoise_bitonic([[0, 1, 5], [3, 1, 2]], 1)
        assert any(name.endswith("_baseline") for name in sys.modules)
        assert not any(name.endswith(("_avx2", "_avx512")) for name in sys.modules)
        skbitonic.show_config()
    """
    assert "instruction set: baseline " in python(code, SKBITONIC_SIMD="baseline").stdout


def test_an_unknown_skbitonic_simd_is_refused():
    error = python("import skbitonic", check=False, SKBITONIC_SIMD="sse9").stderr.splitlines()[-1]
    assert error.startswith("ImportError: SKBITONIC_SIMD must be one of")
    assert "'baseline'" in error
    assert "'sse9'" in error


def test_show_config(capsys, instruction_set):
    skbitonic.show_config()
    assert capsys.readouterr().out.splitlines() == [
        f"skbitonic {skbitonic.__version__}",
        f"OpenMP: {'yes' if _simd.OPENMP else 'no'}",
        f"instruction set: {instruction_set} (available: {', '.join(_simd.INSTRUCTION_SETS)})",
        f"default workers: {workers.default_workers()}",
    ]
