"""What a sweep says when its Dask cluster is not as it should be. Nothing here solves."""

import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from akme_jax import version
from akme_jax.batch.cluster import on_cluster
from akme_jax.errors import InputError, SolveError

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@contextmanager
def local(workers, processes=False):
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=workers, processes=processes, **options) as cluster:
        yield cluster


def run(client, work=math.sqrt, blocks=(1, 4, 9)):
    return dict(on_cluster(client, work, blocks))


def started(pool, cluster):
    running = pool.submit(run, cluster.scheduler_address)
    while len(cluster.scheduler.tasks) < 4 and not running.done():
        time.sleep(0.01)
    return running


def test_it_says_what_it_waits_for_and_goes_on(capsys):
    with ThreadPoolExecutor(1) as pool, local(0) as cluster:
        running = started(pool, cluster)
        assert (
            f"Waiting for workers: the Dask scheduler at {cluster.scheduler_address}"
            in capsys.readouterr().err
        )
        cluster.scale(1)
        assert running.result(timeout=60) == {1: 1, 4: 2, 9: 3}
        assert run(cluster.scheduler_address, abs, range(100)) == {k: k for k in range(100)}


def test_the_scheduler_goes_away():
    with ThreadPoolExecutor(1) as pool:
        with local(0) as cluster:
            running = started(pool, cluster)
        with pytest.raises(SolveError, match="scheduler at tcp://127.0.0.1.* went away"):
            running.result(timeout=60)


def test_the_scheduler_gives_up():
    import dask

    with dask.config.set({"distributed.scheduler.no-workers-timeout": "200ms"}), local(0) as cluster:
        with pytest.raises(SolveError, match="gave up waiting for workers"):
            run(cluster.scheduler_address)
        assert not cluster.scheduler.workers


def test_another_release_on_the_scheduler(monkeypatch):
    with local(0) as cluster:
        monkeypatch.setattr(version, "__version__", "0.0.0")
        with pytest.raises(InputError, match="The Dask scheduler at .* has akme-jax 0.0.0, and this is"):
            run(cluster.scheduler_address)


def test_another_release_or_none_on_a_worker():
    def downgrade():
        __import__("akme_jax.version").version.__version__ = "0.0.0"

    def uninstall():
        sys.modules["akme_jax.version"] = None

    with local(1, processes=True) as cluster, distributed.Client(cluster) as client:
        for change, found in ((downgrade, "akme-jax 0.0.0"), (uninstall, "no akme-jax")):
            client.run(change)
            with pytest.raises(InputError, match=f"The Dask worker at .* has {found}, and this is"):
                run(client)


def test_a_failure_on_a_worker_and_clients_that_are_none():
    with local(1) as cluster, distributed.Client(cluster) as client:
        with pytest.raises(SolveError, match=r"failed on the Dask cluster .*\(ValueError"):
            run(client, blocks=[-1])
        with pytest.raises(InputError, match="is a LocalCluster. Give a Dask client"):
            run(cluster)
    with pytest.raises(InputError, match="the Dask client is closed"):
        run(client)
