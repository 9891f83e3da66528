"""The log-Gaussian Cox process: fitting, checking and storing it."""
