"""A campaign's GeoPackage, and what comes back into it from the field."""

from .store import Answer, Campaign, Round

__all__ = ["Answer", "Campaign", "Round"]
