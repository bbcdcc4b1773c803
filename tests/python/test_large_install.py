"""Has pip build and install the package, and uses it once the sources are gone."""

import os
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


@large
class Install(unittest.TestCase):

    def test_from_a_checkout_a_git_url_and_a_wheel(self):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

            def run(*command):
                done = subprocess.run(list(map(str, command)), cwd=folder, env=environment,
                                      text=True, capture_output=True)
                self.assertEqual(done.returncode, 0, done.stdout[-3000:] + done.stderr[-3000:])
                return done.stdout

            source = folder / "source"
            run("git", "clone", REPOSITORY, source)
            run(sys.executable, "-m", "venv", "--system-site-packages", "env")
            python = folder / "env/bin/python"
            options = ["--no-build-isolation", "--no-index", "--no-deps"]
            run(python, "-m", "pip", "install", *options, "--target", "from_checkout", source)
            run(python, "-m", "pip", "wheel", *options, source)
            run(python, "-m", "pip", "install", *options, "--target", "from_git",
                f"git+file://{source}")
            shutil.rmtree(source)
            (wheel, ) = folder.glob("samplet-*-linux_*.whl")
            run(python, "-m", "pip", "install", *options, wheel)
            for place in "env", "from_checkout", "from_git":
                environment["PYTHONPATH"] = str(folder / place)
                module, library = run(python, "-c", USE).splitlines()
                self.assertRegex(module, rf"^{folder / place}/.* \[0\.5\]$")
                self.assertTrue(library.startswith(str(folder / place)), library)
