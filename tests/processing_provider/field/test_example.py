import numpy as np
from qgis.core import QgsProject

from support.layers import opened, values_of
from support.running import run


def test_the_example_project_opens_whole_after_its_folder_has_moved(tmp_path):
    assert run("createexample", OUTPUT=str(tmp_path / "first"), SEED=1)["PROJECT"] == str(
        tmp_path / "first/example.qgz"
    )
    moved = (tmp_path / "first").rename(tmp_path / "möved here")
    project = QgsProject()
    assert project.read(str(moved / "example.qgz"))
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert len(layers) == 10
    assert all(layer.isValid() for layer in layers.values())
    assert layers["searches"].renderer().type() == "categorizedSymbol"
    land = [feature.geometry() for feature in layers["land"].getFeatures()]
    assert all(shape.isGeosValid() for shape in land)
    hauls = opened(str(moved / "hauls.gpkg"))
    assert not any(shape.contains(haul.geometry()) for haul in hauls.getFeatures() for shape in land)
    assert 0.1 < np.nanmean(values_of(moved / "true_plant_map.tif")) < 0.6
    project.clear()
