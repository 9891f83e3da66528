"""Points, lines and polygons, cleaned and placed on the study area."""
