"""The manual's recipe for rescue: rfpipe's CUDA search on Python 3.6, and a real server."""

import json
import os
import shlex
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from ..manual.pages import blocks
from ..support import HOST_SCRIPTS, ROOT, eventually
from ..support.hostindex import indices_of
from ..support.tapping import watching

PAGE = ROOT / "docs" / "rescue.md"
# Each burst is (integration, S/N, share of the band).
BRIGHT = (32, 30, 1.0)  # it has several triggers, as 1.3.7 cannot cluster a lone one
NARROW = (100, 8.0, 0.15)
PLACE = (2.0e-3, -1.2e-3)


@pytest.fixture
def recipe(site, tmp_path, monkeypatch):
    """The page's commands by their second word, with its folders and server swapped for ours."""

    def local(text):
        for folder in ("/opt", "/var", "/etc"):
            text = text.replace(f"{folder}/", f"{tmp_path}{folder}/")
        return text.replace("http://localhost:9200", site.store)

    (settings,) = blocks(PAGE, "yaml")
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/rfkalman.yml").write_text(local(settings.code))
    Path("realfast.yml").write_text("rfpipe: {NRAOdefaultL: {fftmode: cuda}}")
    monkeypatch.setenv("RFKALMAN_ELASTIC_INDEX", site.elastic.index)
    monkeypatch.setenv("RFKALMAN_ELASTIC_SPECTRA_INDEX", site.elastic.spectra_index)
    lines = [line for block in blocks(PAGE, "console") for line in block.code.splitlines()]
    return {words[1]: words[1:] for words in map(shlex.split, map(local, lines))}


@contextmanager
def worker(python, prefix, preload):
    command = [python, HOST_SCRIPTS / "worker.py", Path.cwd(), prefix, preload]
    without_rfkalman = os.environ | {"PYTHONPATH": str(ROOT / "tests/support/standin")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=without_rfkalman, **pipes) as process:

        def search(seed, is_tapped, bursts=(BRIGHT, NARROW), **more):
            job = {"seed": seed, "is_tapped": is_tapped, "bursts": bursts, "place": PLACE, **more}
            print(json.dumps(job), file=process.stdin, flush=True)
            answer = next(line for line in process.stdout if line.startswith("RESULT"))
            return json.loads(answer.removeprefix("RESULT"))

        search(0, is_tapped=False)  # FFTW's planning blanks the first images
        yield search


def test_the_recipe_adds_a_narrow_burst_and_never_changes_the_searchs_own(
    old_host_python, site, standin, recipe, run
):
    new, _ = indices_of(site)
    assert run(*recipe["tap"]).status == 0
    with worker(old_host_python, standin, recipe["SCHEDULER"][-1]) as search:
        plain = {seed: search(seed, is_tapped=False) for seed in (1, 2, 3)}
        assert all(rows and max(row["integration"] for row in rows) < 40 for rows in plain.values())

        with watching(*recipe["watch"][1:]):
            *own, added = search(1, is_tapped=True, indexed=True)
            assert (own, added["integration"]) == (plain[1], 100)
            (rescued,) = eventually(lambda: run(*recipe["query"], "--json").documents)
            doctor = run(*recipe["doctor"])
        assert rescued["candId"].endswith("_seg0-i100-dm2-dt0")
        assert rescued["snr1"] < rescued["kalman_threshold"] == 7.5 < 10 < rescued["kalman_snr"]
        assert new.get(rescued["candId"])["auto_tags"] == "astrophysical"
        assert len(list(Path.cwd().glob("*seg0-i100-dm2-dt0.png"))) == 1
        assert (doctor.status, "and 1 added" in doctor.out) == (0, True), doctor.out

        moments = [(2, signal.SIGKILL, 0.3), (3, signal.SIGSTOP, 0.6), (3, signal.SIGKILL, 0.9)]
        for seed, how, after_s in moments:
            with watching(*recipe["watch"][1:]) as watch:
                rows = search(seed, is_tapped=True, pid=watch.pid, signal=how, after_s=after_s)
            assert [row for row in rows if row["integration"] != 100] == plain[seed]
        assert search(2, is_tapped=True) == plain[2]
