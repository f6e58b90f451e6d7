import pytest

from fd_env import read_traffic


@pytest.fixture
def read(tmp_path):
    """Reads a text as the file packets.csv."""

    def read(text, **options):
        (tmp_path / "packets.csv").write_text(text, encoding="utf-8")
        return read_traffic(tmp_path / "packets.csv", **options)

    return read
