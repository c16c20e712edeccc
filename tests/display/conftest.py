import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def clean_matplotlib():
    import matplotlib.pyplot as plt

    with matplotlib.rc_context():
        yield
    plt.close("all")


@pytest.fixture
def displayed(monkeypatch):
    """Pretend to be a notebook, and collect each (bundle, metadata) that is displayed."""
    outputs = []
    monkeypatch.setattr("ibfd.display.output.in_notebook", lambda: True)
    monkeypatch.setattr(
        "IPython.display.display", lambda data, metadata, raw: outputs.append((data, metadata))
    )
    return outputs
