"""The statistics of NextSite, on plain arrays. Nothing here imports QGIS, Qt or GDAL."""
