"""The files under deploy/, as Debian's programs read them."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path, PurePath

import pytest
from paho.mqtt import MQTTException, publish

from tests.build import free_port
from tests.monitoring.stack import DEPLOY, SERVICES


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_promtool_passes_the_configuration_and_the_rules(program, tmp_path):
    folder = shutil.copytree(DEPLOY / "prometheus", tmp_path / "prometheus")
    with (folder / "prometheus.yml").open("a") as config:
        config.write((folder / "remote-write.yml").read_text())
    run(program("promtool"), "check", "config", folder / "prometheus.yml")
    run(program("promtool"), "test", "rules", folder / "alerts.test.yml")


def test_a_site_stays_silent_for_a_month_unless_it_is_retired(program, tmp_path):
    folder = shutil.copytree(DEPLOY / "prometheus", tmp_path / "prometheus")
    (folder / "retired.yml").write_text((folder / "retired.yml").read_text().replace("# - {", "- {"))
    (folder / "test.yml").write_text("""
        rule_files: [alerts.yml, retired.yml]
        evaluation_interval: 6h
        group_eval_order: [gridkeeper-retired, gridkeeper]
        tests:
          - interval: 6h
            input_series:
              - {series: 'gridkeeper_cycles_total{site="old-name"}', values: 0+60x5}
              - {series: 'gridkeeper_cycles_total{site="other"}', values: 0+60x5}
            promql_expr_test:
              - expr: count by (site) (ALERTS{alertstate="firing"})
                eval_time: 30d
                exp_samples: [{labels: '{site="other"}', value: 1}]
    """)
    run(program("promtool"), "test", "rules", folder / "test.yml")


def test_amtool_passes_the_configuration_with_its_channels_filled_in(program, tmp_path):
    folder = shutil.copytree(DEPLOY / "alertmanager", tmp_path / "alertmanager")
    run(program("amtool"), "check-config", folder / "alertmanager.yml")
    filled = re.sub(r"(?m)^    # (?=[a-z ])", "    ", (folder / "alertmanager.yml").read_text())
    # Debian's is older than bot_token_file.
    (folder / "alertmanager.yml").write_text(filled.replace("bot_token_file", "bot_token"))
    run(program("amtool"), "check-config", folder / "alertmanager.yml")


def test_images_are_pinned_and_nothing_is_written_to_the_checkout_or_open_but_the_broker():
    images = [service["image"] for service in SERVICES.values() if "image" in service]
    images += re.findall(r"(?m)^FROM (\S+)", (DEPLOY / "Dockerfile").read_text())
    assert [bool(re.search(r":v?\d+\.\d+\.\d+", image)) for image in images] == [True] * len(SERVICES)
    mounts = [volume for service in SERVICES.values() for volume in service["volumes"] if volume.startswith("./")]
    assert [mount for mount in mounts if not mount.endswith(":ro")] == []
    sources = {mount.partition(":")[0] for mount in mounts}
    assert {source for source in sources if not (DEPLOY / source).exists()} <= {"./site", "./secrets/alertmanager"}
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == ["1883:1883"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can play a container's users")
@pytest.mark.parametrize("as_in_compose", [True, False])
def test_the_broker_opens_the_password_file_only_if_its_own_user_made_it(program, as_in_compose):
    """A folder of the broker's own stands in for the named volume."""
    service, port = SERVICES["mosquitto"], free_port()
    config = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    inside = re.search(r"(?m)^password_file (\S+)", config)[1]
    assert f"broker:{PurePath(inside).parent}" in service["volumes"]
    assert f" {inside} " in (DEPLOY.parent / "docs/monitoring.md").read_text()
    user, make_passwords = service["user"] if as_in_compose else "root", program("mosquitto_passwd")
    with tempfile.TemporaryDirectory() as folder:
        path, passwords = Path(folder, "mosquitto.conf"), f"{folder}/passwords"
        shutil.chown(folder, "mosquitto")
        path.write_text(config.replace(inside, passwords).replace("listener 1883", f"listener {port} 127.0.0.1"))
        # The image's mosquitto_passwd sets this mask itself, and Debian's older one does not.
        run(make_passwords, "-c", "-b", passwords, "gridkeeper", "s3cret", user=user, umask=0o077)
        with broker(program, path, user, port) as process:
            if as_in_compose:
                account = {"username": "gridkeeper", "password": "s3cret"}
                publish.single("a", qos=1, hostname="127.0.0.1", port=port, auth=account)
                with pytest.raises(MQTTException, match="Not authorized"):
                    publish.single("a", qos=1, hostname="127.0.0.1", port=port, auth=account | {"password": "wrong"})
            else:
                assert "Unable to open pwfile" in process.stderr.read()


@contextmanager
def broker(program, config, user, port):
    """Once it listens, or has given up."""
    with subprocess.Popen(
        [program("mosquitto"), "-c", config], user=user, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            for _ in range(1000):
                with socket.socket() as probe:
                    if process.poll() is not None or probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.01)
            yield process
        finally:
            process.kill()
