"""What follows from the fit or the posterior of any model: intervals, tests and criteria."""
