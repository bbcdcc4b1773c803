#!/usr/bin/env -S sh -c 'exec "${SAMPLET_PYTHON:-/usr/bin/python3}" "$0" "$@"'
"""Repeats the algebra experiments of the paper, and draws their plots and tables.

The configurations are in config/paper. Finished cases are kept, so a second call only draws.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import h5py
import numpy as np
import yaml  # type: ignore[import]
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

ROOT = Path(__file__).resolve().parent.parent
EXPERIMENTS = ["multiplication", "inversion", "block-inversion", "square-root", "exponential",
               "pattern"]
ON_A_SCAN = ["square-root", "exponential"]

# The paper's tables, for its scan of Michelangelo's David.
PAPER_SQUARE_ROOT = {5000: 1.43e-3, 10000: 7.68e-4, 50000: 3.90e-4, 100000: 2.82e-4,
                     234553: 3.59e-4}
PAPER_EXPONENTIAL = {5000: 1.48e-9, 10000: 5.12e-10, 50000: 5.51e-11, 100000: 4.08e-11,
                     234553: 1.88e-11}


@dataclass
class Result:
    """One entry of `compute` in one case."""

    name: str
    count: int
    dimension: int
    a_priori: bool
    config: dict[str, Any]
    attributes: dict[str, Any]
    peak_bytes: int
    origin: str
    file: Path

    @property
    def shift(self) -> float:
        return float(self.config["compute"]["A"]["by"])

    @property
    def method(self) -> str:
        return str(self.config["compute"][self.name].get("method", ""))

    def value(self, key: str) -> float:
        """An attribute, summed over the ranks where each has its own."""
        return float(np.sum(self.attributes[key]))


Series = dict[str, list[Result]]


def read_case(case: h5py.Group) -> list[Result]:
    config = yaml.safe_load(case.attrs["config"])
    count, dimension = case["points"].shape
    points = config["points"]
    source = Path(points["file"]).name if points.get("file") else points["generate"]["distribution"]
    origin = f"{source} | {case.attrs['ranks']} x {case.attrs['threads']}"
    return [Result(name, count, dimension,
                   float(config["compression"]["threshold"]) == 0
                   or config["compute"][name].get("pattern") == "a-priori",
                   config, dict(group.attrs), int(case.attrs["peak_memory_bytes"]), origin,
                   Path(case.file.filename))
            for name, group in case["results"].items()]


def read_experiment(folder: Path) -> list[Result]:
    """The cases that the sweep's index names, or all saved ones of a sweep that is unfinished."""
    index = folder / "result.h5"
    results = []
    for path in [index] if index.exists() else sorted(folder.glob("*.h5")):
        with h5py.File(path) as file:
            for case in file["cases"].values() if "cases" in file else [file]:
                results += read_case(case)
    return sorted(results, key=lambda result: result.count)


def grouped(results: list[Result], name: str, label: Callable[[Result], str]) -> Series:
    series: Series = {}
    for result in results:
        if result.name == name:
            series.setdefault(label(result), []).append(result)
    return dict(sorted(series.items()))


def pattern_of(result: Result) -> str:
    return "a priori" if result.a_priori else "thresholded"


def setting_of(result: Result) -> str:
    return f"{result.dimension}D, {pattern_of(result)}"


def draw(axes: Any, series: Series, key: str, title: str, rates: tuple[float, ...] = ()) -> None:
    """One attribute against N, with dashed lines N^rate below the lowest point.

    The incomplete engine's lines are dotted, and have hollow markers.
    """
    for index, (label, results) in enumerate(series.items()):
        for is_incomplete in False, True:
            chosen = [r for r in results if (r.method == "incomplete") == is_incomplete]
            axes.loglog([r.count for r in chosen], [r.value(key) for r in chosen],
                        f"C{index}{'os^vD'[index % 5]}{':' if is_incomplete else '-'}",
                        fillstyle="none" if is_incomplete else "full",
                        label=None if is_incomplete else label)
    counts = sorted({r.count for results in series.values() for r in results})
    first = min((results[0] for results in series.values()), key=lambda r: r.value(key))
    for rate in rates:
        line = first.value(key) / 2 * (np.array(counts) / first.count) ** rate
        axes.loglog(counts, line, "k--", linewidth=0.8)
        axes.annotate(f"$N^{{{rate:g}}}$", (counts[-1], line[-1]), ha="right", va="bottom")
    axes.set_xticks(counts, [f"{count / 1000:g}k" for count in counts])
    axes.tick_params(axis="x", labelrotation=45, labelsize="small")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(title=title, xlabel="N")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.7 * columns, 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def plot_multiplication(results: list[Result]) -> Figure:
    series = grouped(results, "P", setting_of)
    figure, axes = panels(1, 3)
    draw(axes[0], series, "seconds", "product: seconds", (1,))
    draw(axes[1], series, "flops", "product: flops", (1,))
    draw(axes[2], series, "error", "product: error")
    return figure


def plot_inversion(results: list[Result]) -> Figure:
    # The work does not depend on the shift.
    timed = [r for r in results if r.shift == 1e-4]
    figure, axes = panels(2, 3)
    kernels = {(r.count, setting_of(r)): r for r in timed if r.name == "K"}
    draw(axes[0], grouped([*kernels.values()], "K", setting_of), "seconds", "assembly: seconds",
         (1,))
    draw(axes[1], grouped(timed, "Ainv", setting_of), "seconds", "inverse: seconds", (1, 1.5, 2))
    draw(axes[2], grouped(timed, "Ainv", setting_of), "flops", "inverse: flops", (1, 1.5, 2))
    for panel, (setting, inverses) in zip(axes[3:], grouped(results, "Ainv", setting_of).items()):
        draw(panel, grouped(inverses, "Ainv", lambda r: f"shift {short(r.shift, 0)}"), "error",
             f"error: {setting}")
    return figure


def plot_pattern(results: list[Result]) -> Figure:
    pixels = 400
    figure, axes = panels(1, len(results))
    for panel, result in zip(axes, results):
        with h5py.File(result.file) as file:
            matrix = file["results/K"]
            rows = np.repeat(np.arange(result.count), np.diff(matrix["indptr"]))
            columns, values = matrix["indices"][:].astype(np.int64), matrix["data"][:]
        largest = np.zeros((pixels, pixels))
        np.maximum.at(largest, (rows * pixels // result.count, columns * pixels // result.count),
                      np.abs(values))
        image = panel.imshow(np.ma.log10(largest * result.count), cmap="viridis_r", vmin=-9, vmax=1,
                             extent=(0, result.count, result.count, 0), interpolation="nearest")
        panel.set_title(f"{pattern_of(result)}: {len(values) / result.count:.0f} a row")
    figure.colorbar(image, ax=list(axes), label="log10 of the largest N |entry|", extend="both")
    return figure


def short(number: float | None, digits: int = 1) -> str:
    return "" if number is None else re.sub(r"e\+?(-?)0?", r"e\1", f"{number:.{digits}e}")


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header)] + rows
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)


def error_of(result: Result) -> str:
    return short(result.value("error"))


def seconds_of(result: Result) -> str:
    seconds = result.value("seconds")
    return f"{seconds:.0f}" if seconds >= 10 else f"{seconds:.2g}"


def table_by_size(series: Series, cell: Callable[[Result], str] = error_of,
                  paper: dict[int, float] | None = None) -> str:
    """Has a column for each N. A cell of a factorising op reads "exact / incomplete"."""
    def text(results: list[Result]) -> str:
        if not any(r.method for r in results):
            return cell(results[0]) if results else ""
        found = {r.method == "incomplete": cell(r) for r in results}
        return " / ".join(found.get(is_incomplete, "-") for is_incomplete in (False, True))

    counts = sorted({r.count for results in series.values() for r in results})
    rows = [[label] + [text([r for r in results if r.count == count]) for count in counts]
            for label, results in series.items()]
    if paper:
        rows.append(["the paper"] + [short(paper.get(count)) for count in counts])
    return table(["N"] + [f"{count:,}" for count in counts], rows)


def cost_table(results: list[Result], name: str, label: Callable[[Result], str]) -> str:
    series = grouped(results, name, label)
    seconds = table_by_size({f"{key}: seconds": rows for key, rows in series.items()}, seconds_of)
    peaks = table_by_size({f"{key}: GB": rows for key, rows in series.items()},
                          lambda r: f"{1e-9 * r.peak_bytes:.1f}")
    return seconds + peaks.split("\n", 2)[2]


def growth_table(runs: dict[str, list[Result]]) -> str:
    """The exponents of N, fitted to each series' three largest cases."""
    inverses = [r for r in runs["inversion"] if r.shift == 1e-4]
    paper = {"product, 2D, thresholded": "essentially 1", "product, 3D, thresholded": "above 2D's",
             "inverse, 2D, a priori, supernodal": "1.5",
             "inverse, 2D, thresholded, supernodal": "1",
             "inverse, 3D, thresholded, supernodal": "2"}
    series = (grouped(runs["multiplication"], "P", lambda r: f"product, {setting_of(r)}")
              | grouped(inverses, "Ainv", lambda r: f"inverse, {setting_of(r)}, {r.method}")
              | grouped(runs["square-root"], "R", lambda r: f"square root, {r.method}")
              | grouped(runs["exponential"], "E", lambda r: f"exponential, {pattern_of(r)}"))
    rows = []
    for label, results in series.items():
        if len(results) < 2:
            continue
        last = results[-3:]
        small, large = last[0], last[-1]
        rates = [np.polyfit(np.log([r.count for r in last]), np.log([r.value(key) for r in last]),
                            1)[0] for key in ("nonzeros", "flops", "seconds")]
        rows.append([label, f"{small.count:,} to {large.count:,}",
                     f"{large.value('nonzeros') / large.count:,.0f}",
                     *(f"{rate:.2f}" for rate in rates), paper.get(label, "")])
    return table(["work", "N", "entries a row", "nonzeros", "flops", "seconds",
                  "the paper's seconds"], rows)


def block_table(results: list[Result]) -> str:
    return table(["N", "levels", "largest factor, MB", "peak of the run, MB", "GFLOP", "error"],
                 [[f"{r.count:,}", str(r.config["compute"]["B"]["levels"]),
                   f"{8e-6 * r.value('factor_entries'):,.0f}", f"{1e-6 * r.peak_bytes:,.0f}",
                   f"{1e-9 * r.value('flops'):,.0f}", short(r.value("error"), 2)]
                  for r in results if r.name == "B"])


def tables_of(runs: dict[str, list[Result]]) -> dict[str, str]:
    products, inverses, roots = runs["multiplication"], runs["inversion"], runs["square-root"]
    return {
        "runs": table(["experiment", "points", "ranks x threads"],
                      [[name, origin] for name, results in runs.items()
                       for origin in sorted({r.origin for r in results})]),
        "growth": growth_table(runs),
        "multiplication": table_by_size(
            grouped(products, "K", lambda r: f"compression, {r.dimension}D")
            | grouped(products, "P", lambda r: f"product, {r.dimension}D")),
        "inversion": table_by_size(
            grouped(inverses, "Ainv", lambda r: f"{setting_of(r)}, shift {short(r.shift, 0)}")),
        "inversion-cost": cost_table([r for r in inverses if r.shift == 1e-4], "Ainv", setting_of),
        "block-inversion": block_table(runs["block-inversion"]),
        "square-root": table_by_size(grouped(roots, "R", pattern_of), paper=PAPER_SQUARE_ROOT),
        "square-root-cost": cost_table(roots, "R", pattern_of),
        "exponential": table_by_size(grouped(runs["exponential"], "E", pattern_of),
                                     paper=PAPER_EXPONENTIAL),
    }


def update_page(page: Path, tables: dict[str, str]) -> None:
    """Replaces what stands between <!-- table NAME --> and <!-- end -->."""
    page.write_text(re.sub(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)",
                           lambda found: f"{found[1]}\n{tables[found[2]]}\n{found[3]}",
                           page.read_text(), flags=re.DOTALL))


def run(name: str, options: argparse.Namespace) -> int:
    config = ROOT / "config/paper" / options.size / f"{name}.yaml"
    if not config.exists():
        config = ROOT / "config/paper" / f"{name}.yaml"
    folder = options.output / name
    folder.mkdir(parents=True, exist_ok=True)
    # An earlier index would hide the cases of a sweep that stops early.
    for stale in folder.glob("result*.h5" if options.fresh else "result.h5"):
        stale.unlink()
    settings = [f"output.file={json.dumps(str(folder / 'result.h5'))}", *options.set]
    if options.scan and name in ON_A_SCAN:
        settings += ["points.generate=", f"points.file={json.dumps(str(options.scan.resolve()))}"]
    command = [*shlex.split(options.launcher), str(options.samplet), "run", str(config), "--quiet"]
    for setting in settings:
        command += ["--set", setting]
    print(shlex.join(command), flush=True)
    return subprocess.run(command, check=False).returncode


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=["small", "workstation", "full"], default="small",
                        help="small (default) takes minutes on two cores, workstation an hour "
                        "and 24 GB, and full is the paper's")
    parser.add_argument("--scan", type=Path, help="a point file in place of the generated torus")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS,
                        metavar="NAME", help=f"run just these of: {', '.join(EXPERIMENTS)}")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="passed on to samplet")
    parser.add_argument("--samplet", type=Path, default=ROOT / "build/bin/samplet")
    parser.add_argument("--launcher", default="", help="such as 'mpirun -n 2'")
    parser.add_argument("--output", type=Path, help="default: build/paper/SIZE")
    parser.add_argument("--fresh", action="store_true", help="compute saved cases again")
    parser.add_argument("--docs", action="store_true",
                        help="also put the plots and tables into docs/experiments.md")
    stage = parser.add_mutually_exclusive_group()
    stage.add_argument("--run-only", action="store_true")
    stage.add_argument("--draw-only", action="store_true")
    options = parser.parse_args()
    options.output = (options.output or ROOT / "build/paper" / options.size).resolve()
    if not options.draw_only and not os.access(options.samplet, os.X_OK):
        parser.error(f"{options.samplet} is not there: build it, or name it with --samplet")
    return options


def main() -> int:
    options = parse_arguments()
    failure = 0
    for name in [] if options.draw_only else options.only:
        status = run(name, options)
        if status != 0:
            print(f"{name} ended with status {status}; its saved cases are kept", file=sys.stderr)
            failure = failure or status
    if options.run_only:
        return failure

    runs = {name: read_experiment(options.output / name) for name in EXPERIMENTS}
    missing = [name for name in EXPERIMENTS if not runs[name]]
    if missing == EXPERIMENTS or (options.docs and (missing or failure)):
        print(f"nothing is drawn: {options.output} lacks results of "
              f"{', '.join(missing) or 'the failed cases'}", file=sys.stderr)
        return failure or 2
    plots = {"multiplication": plot_multiplication, "inversion": plot_inversion,
             "pattern": plot_pattern}
    for name, plot in plots.items():
        if runs[name]:
            figure = plot(runs[name])
            for folder in [options.output] + ([ROOT / "docs/images"] if options.docs else []):
                folder.mkdir(exist_ok=True)
                figure.savefig(folder / f"{name}.png", dpi=85)
    tables = tables_of(runs)
    text = "".join(f"## {name}\n\n{rows}\n" for name, rows in tables.items()
                   if name.removesuffix("-cost") not in missing)
    (options.output / "tables.md").write_text(text)
    if options.docs:
        update_page(ROOT / "docs/experiments.md", tables)
    print(f"{text}The plots and tables.md are in {options.output}")
    return failure


if __name__ == "__main__":
    sys.exit(main())
