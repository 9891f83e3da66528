"""Latent Gaussian fields, for every workflow: covariances, posteriors, and choosing where to observe them."""
