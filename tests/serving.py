"""`loadprism ui` in a process of its own, and requests to it."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from urllib.request import ProxyHandler, Request, build_opener

from tests.running import COMMAND


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=240, pause=0.2):
    """The first true answer."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "It never came true."
        time.sleep(pause)
    return answer


@dataclass
class Server:
    address: str
    process: subprocess.Popen

    def get(self, path, body=None):
        request = Request(self.address + path, body, {"Content-Type": "application/json"})
        with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
            return response.read()

    def ask(self, query, **variables):
        """The one field that a GraphQL query asks for."""
        body = json.dumps({"query": query, "variables": variables}).encode()
        answer = json.loads(self.get("/graphql", body))
        assert "errors" not in answer, answer
        (field,) = answer["data"].values()
        return field

    def is_up(self):
        assert self.process.poll() is None, "The server has ended."
        with suppress(OSError):
            return self.get("/server_info")


@contextmanager
def served(study):
    """As a shell's background job, which starts with SIGINT ignored. SIGTERM must end it."""
    port = free_port()
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", COMMAND, "ui", study, f"--port={port}"]
    with subprocess.Popen(command, start_new_session=True) as process:
        try:
            server = Server(f"http://127.0.0.1:{port}", process)
            until(server.is_up)
            yield server
            process.terminate()
            assert process.wait(timeout=90) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
