import json

import pytest


@pytest.fixture(scope="session")
def vectors(data):
    return json.loads((data / "broadcast" / "vectors.json").read_text())
