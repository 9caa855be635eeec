import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests neither read nor fill the user's own cache of solutions."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHAINSTORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """Public data and reference solutions, which are not ours to distribute."""
    folder = Path(os.environ.get("CHAINSTORE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the public data files are absent; set CHAINSTORE_SHARED to their folder")
    return folder
