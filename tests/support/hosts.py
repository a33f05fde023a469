"""Test hosts: network namespaces of our own, joined by a bridge that leads nowhere else."""

import os
import shutil
import subprocess
import uuid
from contextlib import ExitStack, contextmanager

import pytest


class Hosts:
    def __init__(self, stack, names):
        self._stack, self._prefix = stack, f"railhedge-{uuid.uuid4().hex[:6]}-"
        self.address = {name: f"10.77.0.{number}" for number, name in enumerate(names, start=1)}
        for name in ("switch", *names):
            made = subprocess.run(["ip", "netns", "add", self.space(name)], capture_output=True)
            if made.returncode:
                pytest.skip("may not make network namespaces")
            stack.callback(subprocess.run, ["ip", "netns", "delete", self.space(name)])
        self._ip("switch", "link add name bridge0 up type bridge")
        for name, address in self.address.items():
            self._ip(
                "switch", f"link add name to-{name} type veth peer eth0 netns {self.space(name)}"
            )
            self._ip("switch", f"link set to-{name} master bridge0 up")
            self._ip(name, f"address add {address}/24 dev eth0")
            self._ip(name, "link set eth0 up")
            self._ip(name, "link set lo up")

    def space(self, name):
        return self._prefix + name

    def start(self, name, *command, environment=(), **keywords):
        """Start a process on a host. It is ended with the test."""
        inside = ["ip", "netns", "exec", self.space(name), *map(str, command)]
        process = subprocess.Popen(
            inside, env=os.environ | dict(environment), text=True, **keywords
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def cut_link(self, name):
        self._ip("switch", f"link set to-{name} down")

    def _ip(self, name, words):
        subprocess.run(["ip", "-n", self.space(name), *words.split()], check=True)


@contextmanager
def hosts_named(*names):
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    with ExitStack() as stack:
        yield Hosts(stack, names)
