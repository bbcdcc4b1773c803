"""The command line, and how the command meets a wrong configuration. The parser's own cases are in
tests/tasks."""

import yaml

from runner import CommandTest

JOB = """\
task: algebra
points: {generate: {count: 50}}
compute:
  K: {op: kernel}
  d: {op: logdet, of: K}
"""


class CommandLine(CommandTest):
    def test_help_and_version_come_once(self):
        done = self.finish(self.start("--version", ranks=2))
        self.assertEqual(done.returncode, 0)
        self.assertEqual(done.stdout, f"samplet {self.result(JOB).attrs['version']}\n")
        self.assertIn("--set", self.finish(self.start("run", "--help")).stdout)

    def test_wrong_arguments(self):
        self.assert_failed(self.finish(self.start(ranks=2)), 2, "run or check")
        self.assert_failed(self.finish(self.start("walk")), 2, "walk")
        self.assert_failed(self.finish(self.start("run", self.folder / "no.yaml")), 2, "no.yaml")
        self.refuse(JOB, 2, "key.path=value", arguments=["--set", "task"])

    def test_quiet_keeps_the_summary(self):
        done = self.succeed(JOB, "--quiet", ranks=2)
        self.assertEqual(done.stderr, "")
        self.assertEqual(done.stdout.count("result file"), 1)

    def test_options_reach_petsc(self):
        self.assertIn("PETSc Performance Summary", self.succeed(JOB, "--", "-log_view").stdout)
        self.refuse(JOB, 2, "absent", arguments=["--", "-options_file", self.folder / "absent"])

    def test_an_unknown_key_is_named_once(self):
        self.refuse(JOB + "compression:\n  treshold: 0\n", 2, "line 7", "'treshold'", "'threshold'",
                    ranks=3)

    def test_yaml_as_people_type_it(self):
        folder = self.folder / "mes données"
        folder.mkdir()
        (folder / "sites été.csv").write_text("x,y\n0,0\n1,0\n0,2\n")
        text = """\ufeff---
task: algebra   # a comment
points: {file: mes données/sites été.csv}
compression: {threshold: 1e-5}
compute:
  K: &base {op: kernel, family: gaussian, length_scale: 2}
  "größe <1>": {<<: *base, variance: 3 / N}
output: {file: "mes données/résultat: 1.h5"}
""".replace("\n", "\r\n")
        file = self.result(text, ranks=2, file="mes données/résultat: 1.h5")
        config = yaml.safe_load(file.attrs["config"])
        self.assertEqual(list(file["results"]), ["K", "größe <1>"])
        self.assertEqual(config["compute"]["größe <1>"]["length_scale"], 2)
        self.assertEqual(config["compression"]["threshold"], 1e-5)

    def test_deep_nesting_is_refused(self):
        self.refuse(JOB + "x: " + "[" * 100000, 4, "nested deeper", ranks=3)

    def test_accents_in_another_encoding_get_a_warning(self):
        done = self.succeed((JOB + "# Höhe\noutput: {file: é.h5}").encode("cp1252"), ranks=2)
        self.assertEqual(done.stderr.count("is not UTF-8"), 1)
        self.assertIn("line 7 of the configuration", done.stderr)
        self.assertNotIn("UTF-8", self.succeed((JOB + "# Höhe").encode("cp1252")).stderr)
