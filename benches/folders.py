"""Where the benchmarks and the tests find their files. It needs no package."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODELS = ROOT / "tests" / "models"
FAULTS = ROOT / "tests" / "faults"
SAVED = ROOT / "tests" / "saved"
SHARED = ROOT.parent / "shared"  # public models, which may be absent

REFERENCE = json.loads((MODELS / "reference.json").read_text())
"""The true means and elasticities of the models in `MODELS`."""
