import pytest
from folders import MODELS, REFERENCE, SHARED


@pytest.fixture(scope="session")
def shared():
    """The folder of public model files beside the repository."""
    if not SHARED.is_dir():
        pytest.skip("no folder of public models at ../shared")
    return SHARED


@pytest.fixture(scope="session")
def models():
    return MODELS


@pytest.fixture(scope="session")
def reference():
    return REFERENCE


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers:
        yield workers
