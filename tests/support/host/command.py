"""The rfkalman command, in an environment where rfpipe can be imported."""

import sys

import offline  # noqa: F401

from rfkalman.cli import main

sys.exit(main())
