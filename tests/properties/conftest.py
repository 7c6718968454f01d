import os

import pytest


@pytest.fixture(params=range(int(os.environ.get("PROPERTY_SEEDS", "1"))))
def seed(request):
    """PROPERTY_SEEDS=50 searches further than each run of the tests does."""
    return request.param
