"""What all designs share, whatever their model."""
