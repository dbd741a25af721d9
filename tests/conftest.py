import json
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent


@pytest.fixture(scope="session")
def shared():
    """The folder of public model files beside the repository."""
    folder = TESTS.parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip("no folder of public models at ../shared")
    return folder


@pytest.fixture(scope="session")
def models():
    return TESTS / "models"


@pytest.fixture(scope="session")
def reference(models):
    """The true means and elasticities of the models in `models`."""
    return json.loads((models / "reference.json").read_text())
