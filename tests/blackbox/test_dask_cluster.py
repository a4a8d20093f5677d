"""Evaluations on a real Dask scheduler and real worker processes, all on the loopback address."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from cemads.errors import BlackboxError, CemadsError, ParameterError

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STUBBORN = 'trap "" TERM; sleep 600 & echo $$ $! >> "$HERE/pids"; echo 1; wait'


class Dask:
    def __init__(self, folder, *security):
        self.folder, self.security, self.processes = folder, security, []
        file = folder / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "--port", "0", "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            with pytest.raises(subprocess.TimeoutExpired):
                self.scheduler.wait(0.05)
        self.address = json.loads(file.read_text())["address"]

    def start(self, module, *arguments, **environment):
        words = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *LOOPBACK, *self.security]
        with (self.folder / "dask.log").open("a") as log:
            process = subprocess.Popen(words, cwd=self.folder, env=os.environ | environment, stderr=log)
        self.processes.append(process)
        return process

    def worker(self, threads=1, **environment):
        options = ["--no-nanny", "--nthreads", str(threads), "--local-directory", self.folder]
        return self.start("dask_worker", self.address, *options, **environment)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with closing(Dask(tmp_path_factory.mktemp("dask"))) as dask:
        dask.worker(threads=3, PLACE="42")
        yield dask


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A cluster to damage. Its scheduler gives a task up as soon as one worker has died under it."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with closing(Dask(tmp_path)) as dask:
        yield dask


def test_a_cluster_gives_the_history_of_local_workers(project, shared, cemads):
    project.script("echo ${PLACE:-here} >> places; awk '{ print ($1 - 1)^2 + ($2 + 2)^2 }' \"$1\"")
    file = project.file(x0=[0, 0], max_bb_eval=12, workers=3, preset="mads")
    cemads("run", file, "--out", project.folder / "local")
    cemads("run", file, "--out", project.folder / "remote", "--set", f"cluster={shared.address}")
    assert project.read("places").split() == ["here"] * 12 + ["42"] * 12
    assert project.read("remote/history.txt") == project.read("local/history.txt")


def test_folders_come_back_from_a_workers_own_disk(project, shared):
    project.write("deck.in", "{{span}}")
    project.script("cat deck.in; [ $(cat deck.in) = 1 ]")
    parameters = {"variables": {"span": {"start": 1}}, "templates": ["deck.in"], "tmp_dir": "scratch"}
    with project.pool(cluster=shared.address, **parameters) as pool:
        for number in 1, 2:
            pool.submit([project.trial(number, number)])
            pool.release(pool.collect(120)[0], best=number == 1)
    assert (project.read("run/best/deck.in"), project.read("run/failed/2/deck.in")) == ("1", "2")
    assert any("Evaluation 2 failed: exit status 1" in message for message in project.messages)
    project.wait(lambda: not any((project.folder / "scratch").iterdir()))


def test_time_limits_hold_on_workers(project, shared):
    project.script(STUBBORN)
    assert project.evaluate(cluster=shared.address, eval_timeout=1).failure.kind == "timeout"
    project.wait(lambda: not project.alive(project.pids(2)))


def test_a_wait_ends_though_a_signal_outlasts_its_time_limit(project, shared, slow_signal):
    project.script("echo $$ > pids; sleep 60; echo 1")
    with project.pool(cluster=shared.address) as pool:
        pool.submit([project.trial(1)])
        project.wait(lambda: not pool.collect(0) and (project.folder / "pids").exists())
        slow_signal()
        assert pool.collect(0.1) == []


def test_a_program_that_a_worker_lacks(project, shared):
    with pytest.raises(BlackboxError, match=r"on the Dask worker .* not found"):
        project.evaluate(cluster=shared.address)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_workers_end_the_simulators_of_a_run_that_has_gone(project, shared, number, status):
    project.script(STUBBORN)
    words = [sys.executable, "-m", "cemads", "run", project.file(cluster=shared.address)]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as cemads:
        try:
            pids = project.pids(2)
        finally:
            cemads.send_signal(number)
    assert cemads.returncode == status
    project.wait(lambda: not project.alive(pids))
    assert project.pids(2) == pids


def test_a_lost_workers_evaluation_is_run_again_elsewhere(project, own):
    project.script('echo $$ >> pids; [ -n "$DOOMED" ] && exec sleep 600; echo 5')
    project.write("pids", "")
    with project.pool(cluster=own.address) as pool:
        pool.submit([project.trial(1)])
        worker = own.worker(DOOMED="yes")
        project.wait(lambda: not pool.collect(0) and project.read("pids"))
        worker.kill()
        project.wait(lambda: not project.alive(project.pids(1)))
        own.worker()
        [evaluation] = pool.collect(120)
    assert (evaluation.failure, evaluation.outputs[0]) == (None, 5)


def test_a_worker_without_cemads(project, own):
    project.write("hidden/cemads.py", "raise ModuleNotFoundError('No module named cemads')")
    own.worker(PYTHONPATH=str(project.folder / "hidden"))
    with pytest.raises(BlackboxError, match="Install cemads"):
        project.evaluate(cluster=own.address)


def test_a_lost_scheduler_ends_the_run_which_then_resumes(project, own, shared, cemads):
    project.script(
        'echo $CEMADS_EVAL >> calls; if [ $CEMADS_EVAL = 3 -a -n "$DOOMED" ]; then echo $$ > pids; exec sleep 600; fi\n'
        'cat "$1"'
    )
    own.worker(DOOMED="yes")
    file = project.file(cluster=own.address, max_bb_eval=5, preset="mads")
    with subprocess.Popen([sys.executable, "-m", "cemads", "run", file], stderr=subprocess.PIPE, text=True) as run:
        try:
            pids = project.pids(1)
        finally:
            own.scheduler.kill()
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "lost the Dask scheduler" in errors
    assert "Traceback" not in errors
    project.wait(lambda: not project.alive(pids))
    result = json.loads(cemads("run", file, "--resume", "--json", "--set", f"cluster={shared.address}").stdout)
    assert (result["evaluations"], result["failures"]) == (5, 0)
    assert project.read("calls").split() == ["1", "2", "3", "3", "4", "5"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls(project, tmp_path, monkeypatch):
    key, cert = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=dask"]
    subprocess.run([*request, "-keyout", key, "-out", cert], check=True, capture_output=True)
    project.script("echo 3")
    with closing(Dask(tmp_path, "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key)) as secure:
        secure.worker()
        assert secure.address.startswith("tls://127.0.0.1:")
        tls = {"ca_file": cert, "cert": cert, "key": key}
        assert project.evaluate(cluster={"address": secure.address, "tls": tls}).outputs[0] == 3
        with pytest.raises(ParameterError, match="ca_file"):
            project.evaluate(cluster=secure.address)
        secure.close()
        monkeypatch.setattr("cemads.blackbox.connection.CONNECT_SECONDS", 0.3)
        with pytest.raises(CemadsError, match="reach"):
            project.evaluate(cluster={"address": secure.address, "tls": tls})


def queue_project(project, monkeypatch, sbatch):
    """A project for dask-jobqueue, with two scripts in the place of SLURM."""
    project.script(sbatch, "slurm/sbatch")
    project.script('kill -KILL "$1"', "slurm/scancel")
    monkeypatch.setenv("PATH", str(project.folder / "slurm"), prepend=os.pathsep)
    cluster = {"type": "slurm", "cores": 1, "memory": "2GB", "nanny": False, "local_directory": "."}
    return project.file(cluster=cluster | {"scheduler_options": {"host": "127.0.0.1"}, "worker_extra_args": LOOPBACK})


def test_workers_come_from_a_queue_and_ctrl_c_deletes_their_jobs(project, monkeypatch):
    project.script("[ $CEMADS_EVAL = 1 ] && echo 7 && exit; echo $$ >> pids; exec sleep 600")
    sbatch = 'cd "$HERE"; sed "s/^[^#].* -m /exec &/" "$1" > job.sh; bash job.sh >job.log 2>&1 & echo $! | tee jobs'
    words = [sys.executable, "-m", "cemads", "run", queue_project(project, monkeypatch, sbatch), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as run:
        try:
            pids = project.pids(1) + project.pids(1, "jobs")
        finally:
            run.send_signal(signal.SIGINT)
        result = json.load(run.stdout)
    assert (run.returncode, result["f"], result["failures"]) == (130, 7, 0)
    project.wait(lambda: not project.alive(pids))


def test_a_job_that_the_queue_refuses(project, monkeypatch, cemads):
    errors = cemads("run", queue_project(project, monkeypatch, "echo no such partition >&2; exit 1"), status=1).stderr
    assert "no such partition" in errors
    assert "Traceback" not in errors


def test_a_missing_extra_is_named(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ParameterError, match=r"\[cluster\]"):
        project.evaluate(cluster="tcp://127.0.0.1:1")
