import subprocess
import sys

import pytest

PROGRAM = """
import os, signal, sys, time
from rfkalman.cli import cli, console

class Unlucky:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(1)

@cli.command()
def wait():
    Unlucky()
    time.sleep(20)

@cli.command()
def score():
    import numpy as np
    from numba.core import serialize
    from rfkalman.spectra.noise.moments import moments

    class Interrupted(dict):
        def __getitem__(self, key):
            serialize._unpickled_memo = memo
            os.kill(os.getpid(), signal.SIGINT)
            return memo[key]

    moments(np.ones((4, 4)))
    memo = serialize._unpickled_memo
    serialize._unpickled_memo = Interrupted()
    moments(np.ones((4, 4)))
    time.sleep(20)

sys.exit(console())
"""


@pytest.mark.parametrize("command", ["wait", "score"], ids=["a destructor", "a kernel's return"])
def test_a_ctrl_c_stops_the_command_though_it_lands_in(command):
    finished = subprocess.run([sys.executable, "-c", PROGRAM, command], capture_output=True)
    assert finished.returncode == 130
    assert finished.stderr == b"rfkalman: interrupted; what was stored is safe\n"
