"""The scripts choose their packages, and lint what has changed. Stand-ins record the calls."""

import json
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
TOOLS = "bash env dirname grep cmp cp rm mkdir sed awk nproc realpath cat".split()


class Scripts(unittest.TestCase):

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.root = Path(folder.name).resolve()
        (self.root / "bin").mkdir()
        for tool in TOOLS:
            (self.root / "bin" / tool).symlink_to(shutil.which(tool))

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def stand_in(self, name, body=""):
        script = f'#!/bin/sh\necho {Path(name).name} "$@" >> {self.root}/calls\n{body}\n'
        self.write(name, script).chmod(0o755)

    def call(self, *command):
        """Returns the finished process, and the calls of the stand-ins."""
        self.write("calls", "")
        done = subprocess.run(command, cwd=self.root, capture_output=True, text=True,
                              env={"PATH": f"{self.root}/bin", "HOME": str(self.root),
                                   "PETSC_DIR": "/a/module"})
        return done, (self.root / "calls").read_text().splitlines()


class SetUp(Scripts):

    def setUp(self):
        super().setUp()
        shutil.copytree(REPOSITORY / "scripts", self.root / "scripts")
        shutil.copy(REPOSITORY / "environment.yml", self.root)

    def test_without_any_conda_two_lines_say_what_to_get(self):
        for script in "scripts/quickstart", "scripts/test":
            done, _ = self.call(script, "--conda")
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertRegex(done.stderr, r"\A.+\n.*micromamba.*mamba or conda.*\n\Z")

    def test_the_environment_is_made_once_and_follows_its_file(self):
        self.stand_in("tools/cmake", 'test -z "$PETSC_DIR" && test "$CONDA_PREFIX" = "$PWD/.conda"')
        self.stand_in("tools/mpirun")
        for program in "conda", "mamba", "micromamba":
            shutil.rmtree(self.root / ".conda", ignore_errors=True)
            self.stand_in(f"bin/{program}", "mkdir -p .conda/conda-meta; cp -rT tools .conda/bin")
            done, calls = self.call("scripts/quickstart", "--conda")
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assertRegex(calls[0], f"^{program} env create .*--prefix {self.root}/.conda ")
            self.assertRegex(calls[-1], "^mpirun -n 2 ")
        self.assertRegex(self.call("scripts/quickstart")[1][0], "^cmake ")
        self.write("environment.yml", "dependencies: [more]")
        self.assertRegex(self.call("scripts/quickstart")[1][0], "^micromamba env update ")


class Lint(Scripts):

    def lint(self, *options):
        """Returns the status, and the files that clang-tidy was run on."""
        done, calls = self.call(sys.executable, REPOSITORY / "scripts/linters.py", *options)
        return done.returncode, [call.split()[-1] for call in calls if "tidy -p" in call]

    def compile_with(self, flags):
        self.write("build/compile_commands.json", json.dumps(
            [{"file": f"{self.root}/src/{name}.cpp", "command": flags} for name in "ab"]))

    def test_only_what_may_have_another_verdict_is_checked_again(self):
        self.stand_in("bin/clang-tidy", 'test "$1" = --version || ! grep -q wrong "$4"')
        self.stand_in("bin/clang-format-14")
        for name, text in {".clang-tidy": "", ".clang-format": "", "src/b.cpp": "",
                           "src/a.cpp": '#include "x/outer.hpp"', "src/x/inner.hpp": "",
                           "src/x/outer.hpp": '#include "inner.hpp"'}.items():
            self.write(name, text)
        self.compile_with("-O1")
        both = (0, ["src/a.cpp", "src/b.cpp"])
        self.assertEqual(self.lint(), both)
        self.assertEqual(self.lint(), (0, []))
        self.assertEqual(self.lint("--all"), both)
        self.write("src/x/inner.hpp", "int i;")
        self.assertEqual(self.lint(), (0, ["src/a.cpp"]))
        self.write(".clang-tidy", "Checks: more")
        self.assertEqual(self.lint(), both)
        self.compile_with("-O2")
        self.assertEqual(self.lint(), both)
        self.write("src/b.cpp", "wrong")
        for _ in range(2):
            self.assertEqual(self.lint(), (1, ["src/b.cpp"]))


if __name__ == "__main__":
    unittest.main()
