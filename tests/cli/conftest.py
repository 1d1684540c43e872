import pytest


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """Drawing takes most of a small run's time, and the report has tests of its own."""
    monkeypatch.setattr("stratlearn_z.report._page.data_uri", lambda _: "data:image/png")
