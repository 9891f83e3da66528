"""A QGIS that is set to download datum grids, as conda's is, on a computer that may not."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.new_process import printed_by

# New York's feet are on NAD83, which PROJ moves to WGS 84 with a grid.
IN_NEW_YORK = """
from support.layers import box, point_layer, vector
plugin.initProcessing()
in_feet = vector("Polygon", [box(985_000, 195_000, 995_000, 205_000)], "EPSG:2263")
in_degrees = vector("Polygon", [box(-74.0, 40.7, -73.96, 40.73)], "EPSG:4326")
visited = point_layer([(990_000, 200_000)], "EPSG:2263")
ok, _, log = in_background("rejectiondesign", dict(N=3, {inputs}))
print(ok or log.warnings[-1])
"""


class Firewall(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(403)


@pytest.fixture
def refused_downloads():
    with ThreadingHTTPServer(("127.0.0.1", 0), Firewall) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "no_proxy": "127.0.0.1"}
        server.shutdown()


@pytest.mark.parametrize("inputs", ["AREA=in_feet", "AREA=in_degrees, LEGACY=visited"])
def test_a_failed_download_is_not_blamed_on_the_layer_and_its_cure_works(tmp_path, refused_downloads, inputs):
    script = IN_NEW_YORK.format(inputs=inputs)
    error = printed_by(script, tmp_path, PROJ_NETWORK="ON", **refused_downloads)
    assert "New York Long Island" in error
    assert "PROJ_NETWORK to OFF" in error
    assert printed_by(script, tmp_path, PROJ_NETWORK="OFF", **refused_downloads) == "True"
