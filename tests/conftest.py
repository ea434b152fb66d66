import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run side by side, and small matrices gain nothing from BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of reference data, which other people made and the project does not ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PNT_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set PNT_REFERENCE_DATA")
    return folder
