"""The desktop interface. It runs algorithms by id and holds no statistics."""

# The custom property that marks a layer as part of a campaign.
ROLE = "nextsite/role"
