import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests must never reach a store or limits that the user has set up.
for variable in [
    name for name in os.environ if name.startswith(("MLFLOW_", "MCFLAB_M", "MCFLAB_H"))
]:
    del os.environ[variable]


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MCFLAB_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "optima.csv").exists():
        pytest.skip("MCFLAB_DATA does not name a folder of real networks with an optima.csv")
    return folder


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
