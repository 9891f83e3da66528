"""The Processing provider: layers in, `core` in between, layers out."""
