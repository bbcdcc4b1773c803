"""The commands by which setuptools has CMake build the compiled part of the package."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # Before setuptools 70.1, the package wheel has this command.
    from wheel.bdist_wheel import bdist_wheel

ROOT = Path(__file__).resolve().parents[2]
VERSION = re.findall(r"project\(Samplet VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]


class BuildPackage(build_py):
    def run(self) -> None:
        super().run()
        folder = Path(self.get_finalized_command("build").build_temp).resolve()
        target = ROOT / "src/python" if self.editable_mode else Path(self.build_lib).resolve()
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", min(8, len(os.sched_getaffinity(0))))
        for arguments in (
                ["-S", ROOT, "-B", folder, "-DBUILD_TESTING=OFF", "-DSAMPLET_PYTHON_MODULE=ON",
                 f"-DPython_EXECUTABLE={sys.executable}",
                 *shlex.split(os.environ.get("CMAKE_ARGS", ""))],
                ["--build", folder, "--target", "samplet_python", "--parallel", jobs],
                ["--install", folder, "--component", "python", "--prefix", target, "--strip"]):
            subprocess.run(["cmake", *map(str, arguments)], check=True)

    def get_source_files(self) -> list[str]:
        """A source archive needs all that CMake reads."""
        found = [path for name in ("src", "apps", "cmake") for path in (ROOT / name).rglob("*")
                 if path.suffix in (".cpp", ".hpp", ".txt", ".cmake", ".in", ".py")]
        return ["CMakeLists.txt", *(str(path.relative_to(ROOT)) for path in found)]


class BuildWheel(bdist_wheel):
    def finalize_options(self) -> None:
        # This ties the wheel to the platform and to the version of Python.
        self.distribution.has_ext_modules = lambda: True
        super().finalize_options()
