"""The source's folders depend on each other in one direction only."""

import re
import tempfile
import unittest
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
# Each folder may include only itself and those before it.
ORDER = ["support", "parallel", "geometry", "kernels", "basis", "compression", "algebra",
         "solvers", "analysis", "regression", "surfaces", "io", "tasks"]
# The command and the tasks may use these private headers. The last only serves a warning about
# the configuration's own encoding.
OPEN_TO_FRONT_ENDS = ("samplet/support/", "samplet/parallel/", "samplet/tasks/",
                      "samplet/io/detail/input/encoding.hpp")


def layer(parts):
    """The installed headers of regression and surfaces share the folder models."""
    if parts[0] != "models" or "detail" in parts or not parts[-1].endswith(".hpp"):
        return parts[0]
    return "surfaces" if parts[-1] == "surface.hpp" else "regression"


def fault(folder, installed, header):
    """Says what is wrong with including `header` from a file in `folder`, if anything."""
    if ".." in header:
        return "a relative path"
    if header.startswith("yaml-cpp/") and folder != "tasks":
        return "YAML outside the tasks"
    if not header.startswith("samplet/"):
        return None
    target = layer(header.split("/")[1:])
    if folder not in ORDER or target not in ORDER:
        return "an unknown folder"
    if ORDER.index(target) > ORDER.index(folder):
        return "a later folder"
    if "/detail/" in header and installed:
        return "a private header in an installed one"
    if "/detail/" in header and folder == "tasks" and not header.startswith(OPEN_TO_FRONT_ENDS):
        return "a private header in a front end"
    if folder == "surfaces" and header.startswith("samplet/regression/"):
        return "the inside of the regression"
    return None


def faults(root):
    source = root / "src/samplet"
    files = [(path, path.relative_to(source).parts) for path in source.rglob("*.[ch]pp")]
    # The command is held to the rules of the tasks.
    files += [(path, ("tasks", "detail")) for path in (root / "apps/samplet").rglob("*.[ch]pp")]
    # The bindings may include only what an outside program can.
    files += [(path, ("tasks", "")) for path in (root / "src/python").rglob("*.[ch]pp")]
    assert files, f"there is no source in {root}"
    found = []
    for path, parts in files:
        installed = (path.suffix == ".hpp" and "detail" not in parts) or parts[-1] == ""
        for header in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', path.read_text("utf-8"), re.M):
            if reason := fault(layer(parts), installed, header):
                found.append(f"{path.relative_to(root)} includes {header}: {reason}")
    return found


class Includes(unittest.TestCase):
    def test_the_source_keeps_the_rules(self):
        self.assertEqual(faults(REPOSITORY), [])

    def test_each_rule_can_fail(self):
        for file, header, reason in [
                ("src/samplet/basis/a.cpp", "samplet/algebra/b.hpp", "later folder"),
                ("src/samplet/basis/a.cpp", "../algebra/b.hpp", "relative path"),
                ("src/samplet/other/a.cpp", "samplet/support/b.hpp", "unknown folder"),
                ("src/samplet/io/a.cpp", "yaml-cpp/yaml.h", "YAML"),
                ("src/samplet/io/a.hpp", "samplet/io/detail/b.hpp", "installed"),
                ("src/samplet/tasks/detail/a.cpp", "samplet/basis/detail/b.hpp", "front end"),
                ("src/samplet/regression/a.cpp", "samplet/models/surface.hpp", "later folder"),
                ("src/samplet/surfaces/a.cpp", "samplet/regression/detail/b.hpp", "inside"),
                ("src/python/a.cpp", "samplet/parallel/detail/b.hpp", "installed"),
                ("apps/samplet/a.cpp", "samplet/io/detail/b.hpp", "front end")]:
            with self.subTest(file=file, header=header), tempfile.TemporaryDirectory() as root:
                path = Path(root) / file
                path.parent.mkdir(parents=True)
                path.write_text(f'#include "{header}"\n')
                (found,) = faults(Path(root))
                self.assertIn(reason, found)


if __name__ == "__main__":
    unittest.main()
