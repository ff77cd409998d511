import os

import pytest


@pytest.fixture
def embedded_env(data_dir):
    """The environment of a new installation: an empty data folder and no DATABASE_URL."""
    return {**os.environ, "DJANGO_SETTINGS_MODULE": "config.settings", "DATABASE_URL": "", "DATA_DIR": str(data_dir)}
