import pytest

from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile


@pytest.fixture
def read(tmp_path):
    """Read a file of `tmp_path` as one kind of table, after writing its text or bytes if they are given."""

    def read(content=None, kind="table", path="file.csv", **options):
        if content is not None:
            (tmp_path / path).write_bytes(content if isinstance(content, bytes) else content.encode())
        return getattr(Layers(tmp_path), kind)(DataFile(path=path, **options))

    return read
