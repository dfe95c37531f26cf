"""What traced code must know of the device that will run it."""

from contextlib import AbstractContextManager

import jax


def platform() -> str:
    """The platform of the device that a computation will run on, such as "cpu"."""
    chosen = jax.default_device.value
    return jax.default_backend() if chosen is None else str(getattr(chosen, "platform", chosen))


def full_precision() -> AbstractContextManager[None]:
    """Trace matrix products at full precision. A GPU would round float32 factors to 11 bits."""
    return jax.default_matmul_precision("highest")
