"""What the panel's buttons do to the campaign that is open."""
