"""Three hosts that are network namespaces of this test. They talk over TCP alone."""

import os
import shutil
import signal
import subprocess

from cluster_jobs import JOBS, assert_same_results, datasets, write_sites
from runner import COMMAND, MPIEXEC, CommandTest, large
from test_faults import fault

# The namespaces reach only each other, so these addresses cannot clash with any real one.
NETWORK = "10.77.0"
HOSTS = (1, 2, 3)

# This stands in for ssh: it runs a command on the host with the given address.
AGENT = """#!/bin/sh
host={prefix}${{1##*.}}
shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; $*"
"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@large
class ThreeHosts(CommandTest):
    patience = 600

    def setUp(self):
        if os.geteuid() != 0 or shutil.which("ip") is None:
            self.skipTest("network namespaces need root and iproute2")
        super().setUp()
        self.prefix = f"samplet{os.getpid()}-"
        switch = f"{self.prefix}0"
        for host in (0, *HOSTS):
            ip(f"netns add {self.prefix}{host}")
            self.addCleanup(ip, f"netns delete {self.prefix}{host}")
        ip(f"-n {switch} link add switch up type bridge")
        for host in HOSTS:
            name = f"{self.prefix}{host}"
            ip(f"-n {switch} link add port{host} type veth peer name eth0 netns {name}")
            ip(f"-n {switch} link set port{host} master switch up")
            ip(f"-n {name} address add {NETWORK}.{host}/24 dev eth0")
            ip(f"-n {name} link set eth0 up")
            ip(f"-n {name} link set lo up")
        self.agent = self.folder / "agent"
        self.agent.write_text(AGENT.format(prefix=self.prefix))
        self.agent.chmod(0o755)
        write_sites(self.folder, 12000)

    def start_on_hosts(self, config, wrapper=()):
        """Two ranks on each host."""
        hosts = ",".join(f"{NETWORK}.{host}:2" for host in HOSTS)
        return self.launch(
            ["ip", "netns", "exec", f"{self.prefix}1", MPIEXEC, "-n", "6", "--host", hosts,
             *wrapper, COMMAND, "run", self.configuration(config)],
            env={"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_plm_rsh_agent": str(self.agent),
                 "OMPI_MCA_plm_rsh_no_tree_spawn": "1", "OMPI_MCA_btl_tcp_if_include": "eth0",
                 "OMPI_MCA_oob_tcp_if_include": "eth0", "OMPI_MCA_odls_base_sigkill_timeout": "1"})

    def bytes_sent(self, host):
        counter = subprocess.check_output(["ip", "netns", "exec", f"{self.prefix}{host}", "grep",
                                           "eth0", "/proc/net/dev"], text=True)
        return int(counter.split(":")[1].split()[8])

    def test_each_task_gives_the_results_of_one_host(self):
        for task, config in JOBS.items():
            with self.subTest(task):
                self.succeed(config, "--set", "output.file=one.h5", ranks=2)
                before = self.bytes_sent(3)
                done = self.finish(self.start_on_hosts(config), self.patience)
                self.assertEqual(done.returncode, 0, done.stderr)
                self.assertGreater(self.bytes_sent(3) - before, 1e5)
                self.assert_no_leftovers()
                assert_same_results(datasets(self.folder / "result.h5"),
                                    datasets(self.folder / "one.h5"))

    def test_a_killed_rank_ends_the_job_and_leaves_the_earlier_result(self):
        self.succeed(JOBS["regression"])
        outputs = [self.folder / name for name in ("result.h5", "map.csv")]
        earlier = [path.read_bytes() for path in outputs]
        process = self.start_on_hosts(JOBS["regression"] + "mean: 1",
                                      fault("stall", 5, 1000)["wrapper"])
        pid = next(line for line in process.stderr if line.startswith("stalled")).split()[1]
        self.assertEqual(subprocess.check_output(["ip", "netns", "identify", pid], text=True),
                         f"{self.prefix}3\n")
        self.assertTrue(list(self.folder.glob("result.h5.*.partial")))
        os.kill(int(pid), signal.SIGKILL)
        self.assertEqual(self.finish(process, timeout=60).returncode, 128 + signal.SIGKILL)
        self.assertEqual([path.read_bytes() for path in outputs], earlier)
        self.assert_no_leftovers()
