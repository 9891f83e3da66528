"""The methods that find a policy."""
