"""Runs each linter on the files that it has not passed yet. scripts/lint calls this.

A pass is recorded under a hash of all that decides it: the linter's version, its command, and the
contents of the files that it reads. The records lie in the user's cache folder, so they also serve
another clone, and do not depend on what git takes for changed.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Iterator, NamedTuple

RECORDS = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "samplet/lint"


class Check(NamedTuple):
    linter: tuple[str, ...]
    arguments: list[str]
    reads: list[Path]
    flags: str = ""


@lru_cache(maxsize=None)
def version(linter: tuple[str, ...]) -> bytes:
    text = subprocess.run([*linter, "--version"], check=True, capture_output=True).stdout
    return re.sub(rb"Host CPU:.*", b"", text)


@lru_cache(maxsize=None)
def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@lru_cache(maxsize=None)
def included(path: Path) -> list[Path]:
    names = re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', path.read_text("utf-8"), re.M)
    candidates = (Path(os.path.normpath(Path(folder, name))) for name in names
                  for folder in (str(path.parent), "src", "tests"))
    return [candidate for candidate in candidates if candidate.is_file()]


def with_headers(source: Path) -> list[Path]:
    """Returns a source and the project's headers that it includes, however indirectly."""
    found = [source]
    for path in found:
        found.extend(header for header in dict.fromkeys(included(path)) if header not in found)
    return found


def files(*folders: str, name: str = "*", first_line: str = "") -> list[Path]:
    found = (path for folder in folders for path in Path(folder).rglob(name) if path.is_file())
    return sorted(path for path in found
                  if not first_line or re.match(first_line.encode(), path.read_bytes()))


def tidy_checks(build: Path) -> Iterator[Check]:
    """Covers the sources that the build compiles, with the flags that it uses."""
    commands: dict[Path, str] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        source = Path(entry["file"]).resolve().relative_to(Path.cwd())
        commands[source] = commands.get(source, "") + entry["command"]
    for source, command in sorted(commands.items()):
        yield Check(("clang-tidy", ), ["-p", str(build), "--quiet", str(source)],
                    [Path(".clang-tidy"), *with_headers(source)],
                    command.replace(str(Path.cwd()), "").replace(" -Werror", ""))


def other_checks(build: Path) -> Iterator[Check]:
    for path in files("src", "apps", "tests", name="*.[ch]pp"):
        yield Check(("clang-format-14", ), ["--dry-run", "--Werror", str(path)],
                    [Path(".clang-format"), path])
    shell = files("scripts", ".ci", "tests", "config",
                  first_line="#!/bin/(ba)?sh|# shellcheck shell")
    python = files("src", "apps", "scripts", "tests", "config", name="*.py")
    python += sorted(Path().glob("*.py"))
    typed = [path for path in python if path.parts[0] != "tests"] + files("src", name="*.pyi")
    for linter, options, paths in [
            (("shellcheck", ), ["--external-sources"], shell),
            ((sys.executable, "-m", "flake8"), ["--max-line-length", "100"], python),
            ((sys.executable, "-m", "mypy"),
             ["--disallow-untyped-defs", "--ignore-missing-imports", "--scripts-are-modules",
              "--cache-dir", str(build / "mypy")], typed)]:
        if paths:
            yield Check(linter, [*options, *map(str, paths)], paths)


def record_of(check: Check) -> Path:
    facts = [version(check.linter), check.arguments, check.flags, *map(digest, check.reads)]
    return RECORDS / hashlib.sha256(repr(facts).encode()).hexdigest()


def passes(check: Check) -> bool:
    record = record_of(check)  # A file that is edited during the check must not count as passed.
    done = subprocess.run([*check.linter, *check.arguments], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace")
    if done.returncode != 0:
        print(done.stdout, end="", flush=True)
    try:
        RECORDS.mkdir(parents=True, exist_ok=True)
        if done.returncode == 0:
            record.touch()
        else:
            record.unlink(missing_ok=True)
    except OSError:
        pass  # Without a cache folder, the next run only takes longer.
    return done.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/lint")
    parser.add_argument("--all", action="store_true", help="also check what has passed before")
    parser.add_argument("--without-clang-tidy", action="store_true")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    checks = list(other_checks(options.build))
    if not options.without_clang_tidy:
        checks.extend(tidy_checks(options.build))
    due = [check for check in checks if options.all or not record_of(check).exists()]
    print(f"Running {len(due)} of {len(checks)} checks; the others have passed before.", flush=True)
    with ThreadPoolExecutor(options.jobs) as pool:
        failed = {check.linter[-1] for check, ok in zip(due, pool.map(passes, due)) if not ok}
    if failed:
        print("Findings from:", *sorted(failed), file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
