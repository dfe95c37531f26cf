"""Special functions, quadrature, root finding and small solves. No statistics."""
