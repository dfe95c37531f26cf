from functools import partial
from types import SimpleNamespace

import jax
import pytest

from jaxcirc.batching.program import Program
from jaxcirc.numerics import backend


@pytest.fixture
def on_gpu(monkeypatch):
    """A context in which the CPU passes for a GPU.

    It chooses the device by the name "cpu", as nothing else does, so it shares no cached program.
    """

    class Renamed:
        @property
        def value(self):
            return "gpu" if jax.default_device.value == "cpu" else jax.default_device.value

    monkeypatch.setattr(
        backend, "jax", SimpleNamespace(**vars(jax) | {"default_device": Renamed()})
    )
    return partial(jax.default_device, "cpu")


@pytest.fixture
def traces(monkeypatch):
    """From here on each kernel is only traced, and gives zeros. This holds the traces."""
    found = {}

    def run(self, leaves, size=None):
        found[self] = self._trace(leaves)
        return self.outcome(leaves)

    monkeypatch.setattr(Program, "run", run)
    monkeypatch.setattr(Program, "compile", run)
    monkeypatch.setattr(Program, "plan", lambda *_: None)
    return found
