"""Arrays, written as styled layers."""
