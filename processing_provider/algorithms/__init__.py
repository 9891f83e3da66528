"""One file an algorithm, named by its id: its dialog. These load with QGIS, so they import no science."""
