from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithManifest(build_py):
    """Put the top-level manifest of datasets into the installed package."""

    def run(self):
        super().run()
        if not self.editable_mode:
            self.copy_file("data_manifest.json", str(Path(self.build_lib, "pyeegent", "datasets")))


setup(cmdclass={"build_py": BuildWithManifest})
