"""The Markov chain sampler of the dynamic count model."""
