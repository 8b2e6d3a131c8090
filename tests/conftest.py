"""Strict numerics, and one compilation cache for all workers and subprocesses of a test run."""

import gc
import os
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import psutil
import pytest
from jaxtyping import install_import_hook

_OWNS_CACHE = "AKME_TEST_CACHE" not in os.environ
_CACHE = os.environ.setdefault(
    "AKME_TEST_CACHE", tempfile.mkdtemp(prefix="akme-tests-") if _OWNS_CACHE else ""
)
os.environ["AKME_CACHE"] = os.path.join(_CACHE, "programs")
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
os.environ["JAX_ENABLE_X64"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill every core
# Tests spend their time compiling, so skip LLVM's optimiser. test_cli.py runs the main job with it.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
if version("jaxlib").startswith("0.10."):
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
gc.set_threshold(100_000)  # tracing makes millions of objects

# The shapes of arrays are checked in the solver and in the equations of blocks.
_SOURCE = Path(__file__).parents[1] / "src"
_EQUATIONS = [
    ".".join(path.relative_to(_SOURCE).with_suffix("").parts)
    for path in (_SOURCE / "akme_jax" / "blocks").rglob("*.py")
    if "from jaxtyping import" in path.read_text()
    and not {"own", "targets", "snapshot.py", "footprints.py", "chains"} & set(path.parts[-2:])
]
install_import_hook(["akme_jax.solver", *_EQUATIONS], "beartype.beartype")


_most_memory = 6e9  # bytes, for each worker


@pytest.fixture(autouse=True)
def _bounded_memory():
    """A worker that kept every compiled program would grow past 12 GB. Most can be loaded again from disk."""
    global _most_memory
    yield
    if psutil.Process().memory_info().rss > _most_memory:
        import jax

        from akme_jax.compiling import programs

        programs._programs.clear()
        jax.clear_caches()
        gc.collect()
        # Freed memory may stay with the process, which then uses it again before it grows.
        _most_memory = max(_most_memory, psutil.Process().memory_info().rss + 1e9)


def pytest_unconfigure():
    if _OWNS_CACHE:
        shutil.rmtree(_CACHE, ignore_errors=True)
