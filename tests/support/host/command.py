"""The rfkalman command, in an environment where rfpipe can be imported."""

import sys

import offline  # noqa: F401

from rfkalman.cli import main

if __name__ == "__main__":  # and not in a worker process, which imports this too
    sys.exit(main())
