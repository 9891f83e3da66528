"""The Processing provider: layers in, `core` in between, layers out."""

# The custom property that marks a layer as part of a campaign.
ROLE = "nextsite/role"
