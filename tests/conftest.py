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
