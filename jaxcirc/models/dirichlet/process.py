"""The settings of a Dirichlet process."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Process:
    mass: float | tuple[float, float] | None
    """A number, the shape and rate of its gamma prior, or None if `belief` sets it."""
    belief: float | None
    base: tuple[float, float]
    """A von Mises' mu and kappa."""
    kappa: tuple[float, ...]
    shared_kappa: bool

    def typical_mass(self, n: Any) -> Any:
        """M for a sample of this size, or its prior mean."""
        if self.belief is not None:
            return n * self.belief / (1 - self.belief)
        return self.mass[0] / self.mass[1] if isinstance(self.mass, tuple) else self.mass
