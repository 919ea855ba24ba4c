"""Check that installing needs no compiler: python .ci/wheels.py [EXTRA ...]

pip takes a package's newest release even if that has no wheel, and its --platform evaluates markers
for the machine that it runs on. So uv (pip install uv) picks the releases for each target, as pip
would there, and then picks again from wheels alone. The two must agree.
"""

import itertools
import os
import subprocess
import sys
from pathlib import Path

from setuptools.config.setupcfg import read_configuration

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PLATFORMS = (
    "x86_64-pc-windows-msvc",
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
)


def releases(requirements, python, platform, *options):
    command = ["uv", "pip", "compile", "-", "-q", "--no-header", "--no-annotate", *options]
    command += ["--python", sys.executable, "--python-version", python]
    command += ["--python-platform", platform]
    done = subprocess.run(command, input="\n".join(requirements), capture_output=True, text=True)
    return {done.stderr.strip()} if done.returncode else set(done.stdout.split())


def main(extras):
    os.chdir(Path(__file__).parents[1])
    options = read_configuration("setup.cfg", ignore_option_errors=True)["options"]
    requirements = options["install_requires"]
    requirements += [line for extra in extras for line in options["extras_require"][extra]]
    failed = False
    for platform, python in itertools.product(PLATFORMS, PYTHONS):
        newest = releases(requirements, python, platform)
        wheels = releases(requirements, python, platform, "--only-binary", ":all:")
        sound = newest == wheels and len(wheels) > 1
        failed |= not sound
        optional = sorted(x for x in wheels if x.startswith(("numba=", "mat-io=")))
        print(platform, python, *(optional if sound else ["FAILS:", *sorted(newest ^ wheels)]))
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
