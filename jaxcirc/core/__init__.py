"""The protocol of a model, and the search and the samplers that any model may use."""
