"""The tempered sampler, for mixtures whose likelihood is rough or whose order is unknown."""
