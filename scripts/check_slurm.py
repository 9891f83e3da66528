"""Runs the manual's batch recipe under a Slurm cluster of this one computer, over loopback.

    apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
    .venv/bin/python scripts/check_slurm.py

Run it as root. The cluster's key, settings and state are in a temporary folder, and its daemons end with the
script, so a Slurm that is already set up here is left alone.
"""

from __future__ import annotations

import ipaddress
import os
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Callable

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.profile import Profile  # noqa: E402

# With the two `InAddrAny` settings, the daemons listen only at the address of the computer's own name.
SETTINGS = """
ClusterName=nextsite
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=4 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES
"""


def free_ports(address: str) -> list[int]:
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as other:
        return [one.getsockname()[1], other.getsockname()[1]]


def wait_for(what: str, is_ready: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not is_ready():
        if time.monotonic() > deadline:
            sys.exit(f"{what} did not start within a minute.")
        time.sleep(0.5)


@contextmanager
def daemon(*command: str) -> Iterator[None]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def cluster(folder: Path) -> Iterator[None]:
    host = socket.gethostname().split(".")[0]
    address = socket.gethostbyname(socket.gethostname())
    if not ipaddress.ip_address(address).is_loopback:
        sys.exit(f"Slurm would listen at {address}. Give {host} a loopback address in /etc/hosts.")
    key, settings = folder / "munge.key", folder / "slurm.conf"
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    settings.write_text(SETTINGS.format(host=host, address=address, ports=free_ports(address), folder=folder))
    os.environ["SLURM_CONF"] = str(settings)
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as running:
        running.enter_context(daemon("munged", "--foreground", f"--socket={folder}/munge.socket", *files))
        wait_for("munged", (folder / "munge.socket").exists)
        for name, state in (("slurmctld", "state"), ("slurmd", "spool")):
            (folder / state).mkdir()
            running.enter_context(daemon(name, "-D"))
        wait_for(
            "Slurm", lambda: b"idle" in subprocess.run(["sinfo"], capture_output=True, check=False).stdout
        )
        running.callback(subprocess.run, ["scancel", "--partition=all"], check=False)
        yield


def recipe() -> tuple[str, str]:
    """The manual's script, which ends by running the jobs in turn, and its command for Slurm."""
    page = (ROOT / "docs" / "recipes.md").read_text("utf-8")
    script = next(code for code in re.findall(r"```sh\n(.*?)```", page, re.S) if "#SBATCH" in code)
    return script, re.findall(r"`(sbatch .*?)`", page)[0]


def take_sites(folder: Path) -> dict[str, list[Any]]:
    """Each job's sites. Its files are removed, so that the next run must make them again."""
    sites = {}
    for model in sorted(folder.glob("*.json")):
        with closing(sqlite3.connect(model.with_suffix(".gpkg"))) as layer:
            sites[model.stem] = layer.execute(f'SELECT site_id FROM "{model.stem}"').fetchall()
        model.with_suffix(".gpkg").unlink()
        model.unlink()
    return sites


def check(folder: Path) -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    profile, example, (script, submit) = Profile(folder).enable(), folder / "example", recipe()
    profile.shell(f"qgis_process run nextsite:createexample -- OUTPUT={example} SEED=1")
    profile.shell(script, example)
    in_turn = take_sites(example)
    with (example / "jobs.txt").open("a") as jobs:
        jobs.write("mistyped reserve.gpkg searches.gpkg reslut\n")
    with cluster(folder):
        # Only the job's own script may set what a node without a display needs.
        shell = "unset QT_QPA_PLATFORM; {} --wait job.sh && echo succeeded || echo failed"
        outcomes = [
            profile.shell(shell.format(command), example).split()[-1]
            for command in (submit.removesuffix(" job.sh"), "sbatch --array=3")
        ]
    for log in sorted(example.glob("*.out")):
        print(f"--- {log.name}\n{log.read_text()}")
    if outcomes != ["succeeded", "failed"] or list(example.glob("*mistyped*")):
        sys.exit(f"The recipe's jobs {outcomes[0]}, and the mistyped one {outcomes[1]}.")
    if len(in_turn) != 2 or take_sites(example) != in_turn:
        sys.exit("Slurm's jobs did not choose the same sites as the jobs that ran in turn.")
    print("Under Slurm, both jobs chose the same sites as in turn. A mistyped job failed and left no file.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary).chmod(0o755)  # munged insists that its socket can be reached
        check(Path(temporary))
