"""A real single-node search server on loopback, from its official integration-test distribution.

    python -m tests.support.server 6.8.23        # or 7.17.28, 8.19.4, 9.1.4, opensearch-2.19.6

It needs Maven and Java 17 (21 for Elasticsearch 9), prints its URL, and runs until Ctrl-C.
"""

import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

_NOBODY = 65534  # the servers refuse to run as root


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def call(url, method="GET", body=None, headers=(), context=None):
    """One request, independent of the code under test. An error status comes back as its JSON."""
    content = body if isinstance(body, bytes | None) else json.dumps(body).encode()
    request = urllib.request.Request(
        url, content, {"content-type": "application/json", **dict(headers)}, method=method
    )
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        with opener.open(request, timeout=120) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        return json.load(error)


def distribution(product, version):
    group = f"org.{product}.distribution.integ-test-zip"
    repository = Path.home() / ".m2" / "repository"
    path = repository / group.replace(".", "/") / product / version / f"{product}-{version}.zip"
    if not path.exists():
        artifact = f"-Dartifact={group}:{product}:{version}:zip"
        subprocess.run(
            ["mvn", "-q", "-B", "dependency:get", "-Dtransitive=false", artifact], check=True
        )
    return path


class Server:
    """A server that runs while it is open in a ``with``.

    With an `authority` from trustme it uses TLS, and lets in the user "kalman" with `password`.
    """

    password = "a test password"

    def __init__(self, name, authority=None):
        product, _, version = name.rpartition("-")
        self._product = product or "elasticsearch"
        self._authority = authority
        self._root = Path(tempfile.mkdtemp(prefix="rfkalman-server-"))
        with zipfile.ZipFile(distribution(self._product, version)) as archive:
            archive.extractall(self._root)
        (self._home,) = self._root.iterdir()
        self._process = None
        self.context = None
        port = free_port()
        scheme = "https" if authority else "http"
        self.url = f"{scheme}://127.0.0.1:{port}"
        settings = {
            "network.host": "127.0.0.1",
            "http.port": port,
            "transport.port": free_port(),
            "discovery.type": "single-node",
            "cluster.routing.allocation.disk.threshold_enabled": False,
        }
        if (self._home / "modules" / "x-pack-security").exists():
            settings["xpack.security.enabled"] = bool(authority)
        if authority:
            settings |= self._secure()
        (self._home / "config" / f"{self._product}.yml").write_text(json.dumps(settings))
        for path in (self._root, *self._root.rglob("*")):
            path.chmod(0o755)
            if os.geteuid() == 0:
                os.chown(path, _NOBODY, _NOBODY)
        if authority:
            self._launch(
                "-users", "useradd", "kalman", "-p", self.password, "-r", "superuser"
            ).wait()

    def _secure(self):
        certificate = self._authority.issue_cert("127.0.0.1")
        certificate.private_key_pem.write_to_path(self._home / "config" / "key.pem")
        certificate.cert_chain_pems[0].write_to_path(self._home / "config" / "cert.pem")
        self.context = ssl.create_default_context()
        self._authority.configure_trust(self.context)
        prefix = "xpack.security.http.ssl."
        return {
            prefix + "enabled": True,
            prefix + "key": "key.pem",
            prefix + "certificate": "cert.pem",
        }

    def _launch(self, suffix, *arguments):
        java = os.environ.get("JAVA_HOME") or str(Path(shutil.which("java")).resolve().parents[1])
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self._root),
            "JAVA_HOME": java,
            "ES_JAVA_HOME": java,
        }
        environment |= dict.fromkeys(
            ("ES_JAVA_OPTS", "OPENSEARCH_JAVA_OPTS"), "-Xms1g -Xmx1g -XX:-AlwaysPreTouch"
        )
        identity = (
            {"user": _NOBODY, "group": _NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
        )
        with (self._root / "output.log").open("ab") as log:
            command = [self._home / "bin" / f"{self._product}{suffix}", *arguments]
            options = {
                "stdin": subprocess.DEVNULL,
                "stdout": log,
                "stderr": log,
                "start_new_session": True,
            }
            return subprocess.Popen(command, env=environment, cwd=self._home, **options, **identity)

    def start(self):
        self._process = self._launch("")
        deadline = time.monotonic() + 180
        while time.monotonic() < deadline and self._process.poll() is None:
            try:
                health = call(
                    f"{self.url}/_cluster/health?wait_for_status=yellow&timeout=5s",
                    context=self.context,
                )
                if health.get("status") in ("yellow", "green", 401):
                    return self
            except OSError:
                pass
            time.sleep(0.3)
        self.stop()
        raise RuntimeError(
            f"the server did not start:\n{(self._root / 'output.log').read_text()[-3000:]}"
        )

    def stop(self):
        """As a power cut would."""
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._root, ignore_errors=True)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with Server(sys.argv[1] if len(sys.argv) > 1 else "6.8.23") as server:
        print(server.url, flush=True)
        try:
            signal.pause()
        except KeyboardInterrupt:
            sys.exit()
