"""What traced code must know of the device that will run it."""

from contextlib import AbstractContextManager

import jax


def platform() -> str:
    """That of the device which a computation goes to, such as "cpu"."""
    chosen = jax.default_device.value
    return jax.default_backend() if chosen is None else str(getattr(chosen, "platform", chosen))


def full_precision() -> AbstractContextManager[None]:
    """For the matrix products traced within. A GPU would round float32 factors to 11 bits."""
    return jax.default_matmul_precision("highest")
