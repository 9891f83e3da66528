"""The smooth occurrence field: a site is occupied with probability Φ(f), where f is a Gaussian field."""
