"""The season report: one page for a manager."""
