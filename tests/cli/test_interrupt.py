import subprocess
import sys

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

sys.exit(console())
"""


def test_a_ctrl_c_that_lands_in_a_destructor_still_stops_the_command():
    finished = subprocess.run([sys.executable, "-c", PROGRAM, "wait"], capture_output=True)
    assert finished.returncode == 130
    assert finished.stderr == b"rfkalman: interrupted; what was stored is safe\n"
