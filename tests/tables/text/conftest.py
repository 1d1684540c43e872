import pytest

from stratlearn_z.tables import _files, open_table


@pytest.fixture(params=[7, 1 << 20], ids=["tiny batches", "one batch"])
def opened(request, tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "BATCH_CHARACTERS", request.param)

    def open_text(text, encoding="utf-8"):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return open_table(tmp_path / "table")

    return open_text
