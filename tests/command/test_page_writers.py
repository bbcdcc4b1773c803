"""On NFS, two nodes that write into one page can lose bytes, so the writes are watched here."""

import os
from collections import defaultdict
from pathlib import Path

from cluster_jobs import JOBS, write_sites
from runner import CommandTest

# This is the largest page that Linux has on common processors.
PAGE = 65536
CHANGES = {"algebra": ["points.subsample.count=700"],
           "regression": ["predict.grid.shape=[520, 390]", "predict.std=false", "output.map=m.nc",
                          "points.subsample.count=200"],
           "surface": ["grid.shape=[110, 110, 40]", "std=false"]}


class PageWriters(CommandTest):
    def writers(self, task, ranks, *changes):
        """Returns the processes that wrote to each page of each output."""
        settings = [word for change in (*CHANGES[task], *changes) for word in ("--set", change)]
        self.succeed(JOBS[task], *settings, ranks=ranks,
                     wrapper=["env", f"LD_PRELOAD={os.environ['SAMPLET_FAULTS']}",
                              f"WRITES={self.folder}/writes"])
        found = defaultdict(lambda: defaultdict(set))
        for log in self.folder.glob("writes.*"):
            for line in log.read_text().splitlines():
                offset, count, path = line.split(" ", 2)
                name = ".".join(Path(path).name.split(".")[:2])
                for page in range(int(offset) // PAGE, (int(offset) + int(count) - 1) // PAGE + 1):
                    found[name][page].add(log.suffix)
            log.unlink()
        return found

    def test_each_page_of_each_output_has_one_writer(self):
        write_sites(self.folder, 700)
        for task, ranks, changes, shared in [
                ("algebra", 2, [], ["result.h5"]),
                ("regression", 2, [], ["result.h5", "m.nc", "map.csv"]),
                ("regression", 3, [], ["result.h5", "m.nc", "map.csv"]),
                ("surface", 3, [], ["result.h5", "mesh.ply"]),
                ("surface", 2, ["output.mesh=mesh.obj"], ["result.h5", "mesh.obj"])]:
            with self.subTest(task=task, ranks=ranks):
                files = self.writers(task, ranks, *changes)
                for name, pages in files.items():
                    self.assertEqual([page for page in pages if len(pages[page]) > 1], [], name)
                for name in shared:
                    self.assertGreater(len(set().union(*files[name].values())), 1, name)
