import pytest


@pytest.fixture
def displayed(monkeypatch):
    """Pretend to be a notebook, and collect each (bundle, metadata) that is displayed."""
    outputs = []
    monkeypatch.setattr("ibfd.display.output.in_notebook", lambda: True)
    monkeypatch.setattr(
        "IPython.display.display", lambda data, metadata, raw: outputs.append((data, metadata))
    )
    return outputs
