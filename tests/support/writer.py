"""A live writer for the endurance test. It prints each id once the outbox has accepted it."""

import sys
import time

from rfkalman import load_config
from rfkalman.outbox.background import BackgroundSender

from .makers import record

sender = BackgroundSender(load_config(sys.argv[1]))
first = int(sys.argv[2])
for start in range(first, first + 2500, 50):
    numbers = range(start, start + 50)
    # A stale score for a neighbour's candidate goes too, and must lose whenever it arrives.
    stale = record((start + 2500) % 10_000, 1, kalman_snr=-1.0)
    paths = sender.submit([*(record(number, kalman_snr=number / 7) for number in numbers), stale])
    print(*numbers, flush=True)
    sender.rush(paths)
    time.sleep(0.1)
sys.stdin.read()
sender.close()
