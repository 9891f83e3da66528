"""A new QGIS profile with the plugin in it, for runs in a process of their own."""

import os
import shutil
import subprocess
import sys

from .data import ROOT


class Profile:
    def __init__(self, folder, plugin=ROOT):
        self.folder, self.home = folder, folder / "qgis" / "profiles" / "default"
        self.plugins = self.home / "python" / "plugins"
        self.plugins.mkdir(parents=True)
        if plugin is not None:
            (self.plugins / "nextsite").symlink_to(plugin)
        (folder / "bin").mkdir()
        (folder / "bin" / "qgis_process").symlink_to(
            shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        )

    def enable(self):
        self.shell("qgis_process plugins enable nextsite")
        return self

    def shell(self, script, cwd=None, libraries=(), **settings):
        """What a bash script prints. It must succeed. `libraries` come first on Python's path."""
        paths = [*map(str, libraries), *(path for path in sys.path if "site-packages" in path)]
        environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("QGIS_")},
            "PATH": f"{self.folder / 'bin'}:/usr/bin:/bin",
            "PYTHONPATH": os.pathsep.join(paths),
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder / "qgis"),
            **settings,
        }
        options = {"env": environment, "cwd": cwd or self.folder, "text": True, "timeout": 600}
        done = subprocess.run(
            ["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False, **options
        )
        assert done.returncode == 0, done.stdout
        return done.stdout
