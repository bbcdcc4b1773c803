"""Has pip build and install the package, and uses it once the sources are gone."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from runner import REPOSITORY, large

USE = """import numpy as np, samplet
x = np.linspace(0, 1, 50)[:, None]
print(samplet.__file__, samplet.Regressor(noise=1e-4).fit(x, x[:, 0]).predict([[0.5]]).round(2))
print(*{line.split()[-1] for line in open("/proc/self/maps") if "libsamplet" in line})
"""


class Install(unittest.TestCase):

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.source = self.folder / "source"
        for name in "src", "apps", "cmake":
            shutil.copytree(REPOSITORY / name, self.source / name,
                            ignore=shutil.ignore_patterns("*.so*", "*.egg-info"))
        for name in "CMakeLists.txt", "README.md", "pyproject.toml", "setup.py":
            shutil.copy(REPOSITORY / name, self.source)
        # With no index, a dependency that pip does not recognise is an error.
        self.environment = {**os.environ, "PIP_NO_INDEX": "1"}
        self.environment.pop("PYTHONPATH", None)
        self.succeed(sys.executable, "-m", "venv", "--system-site-packages", "env")
        self.python = self.folder / "env/bin/python"
        manual = (REPOSITORY / "docs/python.md").read_text()
        self.options = re.search(r"env/bin/pip install (.*?) \.\s", manual)[1].split()

    def attempt(self, *command):
        return subprocess.run(list(map(str, command)), cwd=self.folder, env=self.environment,
                              text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def succeed(self, *command):
        done = self.attempt(*command)
        self.assertEqual(done.returncode, 0, done.stdout[-5000:])
        return done.stdout

    def pip(self, command, *arguments):
        return [self.python, "-m", "pip", command, *self.options, *arguments]

    def assert_works(self, place):
        module, library = self.succeed(self.python, "-c", USE).splitlines()[-2:]
        self.assertRegex(module, rf"^{place}/.* \[0\.5\]$")
        self.assertTrue(library.startswith(str(place)), library)

    def test_the_dependencies_are_met_and_a_failure_of_cmake_fails_the_install(self):
        self.assertIn("Would install samplet",
                      self.succeed(*self.pip("install", "--dry-run", self.source)))
        self.environment["CMAKE_ARGS"] = "-DPETSC_DIR=absent"
        done = self.attempt(*self.pip("install", "--editable", self.source))
        self.assertNotEqual(done.returncode, 0, done.stdout)
        self.assertIn("PETSC_DIR=", done.stdout)

    @large
    def test_editable_and_from_a_checkout_a_git_url_and_a_wheel(self):
        self.succeed(*self.pip("install", "--editable", self.source))
        self.assert_works(self.source)
        self.succeed(*self.pip("wheel", "--no-deps", self.source))
        (wheel, ) = self.folder.glob("samplet-*-linux_*.whl")
        for origin in self.source, f"git+file://{REPOSITORY}", wheel:
            self.succeed(self.python, "-m", "pip", "uninstall", "--yes", "samplet")
            self.succeed(*self.pip("install", origin))
            shutil.rmtree(self.source, ignore_errors=True)
            self.assert_works(self.folder / "env")
