"""Tell a step from a proper maximum of a direction's link.

Both ends of 2 arctan are the same angle. So a vast slope fits most rows as well as none at all,
and sweeps the few whose predictor is near 0 round the circle, onto whatever outliers they are.
"""

import jax.numpy as jnp
from jax import Array

from jaxcirc.models.regressions import starts
from jaxcirc.models.regressions.coordinates import Coordinates, Data
from jaxcirc.numerics.elementary import sincos

_SATURATED = 5  # Here the link is within 23 degrees of its end.
_ROWS_FOR_A_SLOPE = 10
_DECISIVE = 10
"""The gain in log-likelihood on a constant direction that a steep maximum needs to count."""
_RUNAWAY = 1e6


def is_step(
    coordinates: Coordinates, x: Array, gradient: Array, hessian: Array, data: Data
) -> Array:
    """Whether most rows are at the link's end, and too little shows that the others are not.

    A level of a factor may lie opposite the reference, so only graded terms can make a step. A
    descent that is on its way back to gentler slopes is left to go on.
    """
    model, sample, found = coordinates.model, data.sample, jnp.asarray(False)
    variables = {place: i for i, place in starts.locations(coordinates).items()}
    parts = coordinates.slopes(x), coordinates.predictors(x, data), data.bases
    for place, (slopes, eta, basis) in enumerate(zip(*parts, strict=True)):
        if model.predictors[place] not in model.turning or not slopes.size:
            continue
        squares = (slopes[:, :, None] * basis.graded_squares[None] * slopes[:, None]).sum((1, 2))
        sloping = sample.mean((jnp.abs(eta) < _SATURATED).astype(eta.dtype))
        steep = (sloping < 0.5) & (squares > (_SATURATED / 2) ** 2)
        if place in variables:
            sin, cos = sincos(sample.variable(variables[place]).theta)
            plain = starts.gain(jnp.stack([sample.mean(cos), sample.mean(sin)]))
            gain = starts.gain(starts.residual_mean(eta, sin, cos, sample.shares)) - plain
            enough = sample.n * sloping >= _ROWS_FOR_A_SLOPE * basis.graded.sum()
            steep &= ~enough | (sample.n * gain < _DECISIVE)
        ray = jnp.where(coordinates.owners == place, x, 0)
        bend = jnp.abs((ray[:, None] * hessian * ray[None]).sum())
        retreats = (gradient * ray).sum() > 1e-3 * (1 + jnp.sqrt(bend))
        found |= (steep.any() & ~retreats) | (jnp.abs(slopes).max() > _RUNAWAY)
    return found
