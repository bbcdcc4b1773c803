"""Has CMake build the compiled part of the package. pyproject.toml holds the rest."""

import importlib.metadata
import importlib.util
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


# An editable install ignores the failure of build_py, but not that of build_ext.
class BuildWithCMake(build_ext):
    def run(self) -> None:
        # A new folder has no stale settings, and one beside `build` shares its objects in ccache.
        with tempfile.TemporaryDirectory(prefix="build-", dir=ROOT) as folder:
            self.build_in(folder)

    def build_in(self, folder: str) -> None:
        in_place = self.inplace or self.editable_mode
        target = ROOT / "src/python" if in_place else Path(self.build_lib).resolve()
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", min(8, len(os.sched_getaffinity(0))))
        for arguments in (
                ["-S", str(ROOT), "-B", folder, "-DBUILD_TESTING=OFF", "-DSAMPLET_PYTHON_MODULE=ON",
                 f"-DPython_EXECUTABLE={sys.executable}",
                 *shlex.split(os.environ.get("CMAKE_ARGS", ""))],
                ["--build", folder, "--target", "samplet_python", "--parallel", str(jobs)],
                ["--install", folder, "--component", "python", "--prefix", str(target), "--strip"]):
            subprocess.run(["cmake", *arguments], check=True)

    def get_source_files(self) -> list[str]:
        """A source archive needs all that CMake reads."""
        found = [path for name in ("src", "apps", "cmake") for path in (ROOT / name).rglob("*")
                 if path.suffix in (".cpp", ".hpp", ".txt", ".cmake", ".in", ".py")]
        return ["CMakeLists.txt", *(str(path.relative_to(ROOT)) for path in found)]


def is_hidden_from_pip(name: str) -> bool:
    """Debian installs h5py under another name, so pip would try to fetch a second one."""
    try:
        importlib.metadata.distribution(name)
    except importlib.metadata.PackageNotFoundError:
        return importlib.util.find_spec(name) is not None
    return False


setup(
    version=re.findall(r"project\(Samplet VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
    install_requires=[name for name in ("numpy", "scipy", "h5py") if not is_hidden_from_pip(name)],
    ext_modules=[Extension("samplet._core", sources=[])],
    cmdclass={"build_ext": BuildWithCMake})
