"""What QGIS hands to a run and takes back from it. Nothing here reads or writes a layer's values."""
