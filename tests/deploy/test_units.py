"""What can be checked of the systemd unit and the Kubernetes manifests without starting them."""

import re
import shlex
import sys

import yaml

from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.settings.loading import setting_names
from tests.support import jumpwatch

from .tools import DEPLOY, check

UNIT = (DEPLOY / "systemd/jumpwatch.service").read_text()
MONITOR, SERVICE, POLICY = yaml.safe_load_all((DEPLOY / "kubernetes/monitor.yaml").read_text())
POD = MONITOR["spec"]["template"]
[CONTAINER] = POD["spec"]["containers"]


def test_systemd_takes_the_unit(tmp_path):
    path = tmp_path / "jumpwatch.service"
    # The programs must exist.
    path.write_text(re.sub(r"/opt/jumpwatch/bin/jumpwatch|/bin/kill", sys.executable, UNIT))
    check("systemd-analyze", "verify", "--recursive-errors=no", path)  # With that flag a warning fails too.


def test_their_flags_and_variables_are_ones_that_jumpwatch_takes():
    [command] = re.findall(r"^ExecStart=(.*)", UNIT, re.MULTILINE)
    flags = {word for word in (*shlex.split(command), *CONTAINER["args"]) if word.startswith("--")}
    assert len(flags) == 3 and flags <= set(re.findall(r"--[\w-]+", jumpwatch("run", "--help").stdout))
    known = {"JUMPWATCH_" + name.replace(".", "_").upper() for name in setting_names()}
    assert set(re.findall(r"JUMPWATCH_\w+", UNIT)) <= known


def test_the_manifests_agree_with_each_other_and_with_the_image():
    assert load_settings(DEPLOY / "kubernetes/jumpwatch.toml").server.log_format == "json"
    labels, dockerfile = POD["metadata"]["labels"], (DEPLOY / "Dockerfile").read_text()
    assert labels == SERVICE["spec"]["selector"] == POLICY["spec"]["podSelector"]["matchLabels"]
    assert f"JUMPWATCH_SERVER_PORT={CONTAINER['ports'][0]['containerPort']}" in dockerfile
    assert f"USER {POD['spec']['securityContext']['runAsUser']}:" in dockerfile
    mounts = tuple(mount["mountPath"] + "/" for mount in CONTAINER["volumeMounts"])
    assert all(path.startswith(mounts) for path in CONTAINER["args"] if path.startswith("/"))
    probes = {name: value["httpGet"]["path"] for name, value in CONTAINER.items() if name.endswith("Probe")}
    assert probes == {"startupProbe": "/healthz", "livenessProbe": "/healthz", "readinessProbe": "/readyz"}
