"""Commands that score what they are given and print it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config import Config, load_config
from ..errors import ConfigError, RfkalmanError, SourceError
from ..model.exposure import EXPOSURE
from ..model.statuses import ERROR
from . import options
from .console import complain, doubt_lines, print_candidates, print_json, say
from .help import Command
from .targets import print_coverage, targets_asked_for

if TYPE_CHECKING:
    from ..model.candidate import Document, Record
    from ..sources import ReadOptions

_DEMO_ROWS = 15
_PRACTICE_STEM = Path("practice")


def _number(flag: str, default: float, text: str, kind: click.ParamType) -> options.Decorator:
    return click.option(flag, type=kind, default=default, show_default=True, help=text)


@click.command(
    cls=Command,
    examples=[
        "rfkalman score practice.fil --dm 300 --time 4.496",
        "rfkalman score practice.cand --store scores.sqlite",
    ],
)
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@options.reading
@options.scoring_settings
@options.as_json
def score(files: tuple[Path, ...], options: ReadOptions, config: Config, as_json: bool) -> int:
    """Score the candidates in a few files, and print them.

    FILES may be rfpipe's pickles, dedispersed waterfalls, a search program's candidate lists, or
    filterbank and PSRFITS files with --dm and --time. With --store, the scores are kept too.
    """
    failures: list[SourceError] = []
    scoring_failed = _store_and_print(scored(files, options, config, failures), config, as_json)
    return scoring_failed or bool(failures)


def scored(
    files: Sequence[Path], options: ReadOptions, config: Config, failures: list[SourceError]
) -> Iterator[list[Record]]:
    """The files' candidates, scored. A file that fails is reported, and added to `failures`."""
    from ..scoring.records import records_of
    from ..sources import read_candidates
    from ..sources.lists.pairs import paired

    options = replace(options, mask_sigma=config.scoring.mask_sigma)
    for path, own_options in paired(files, files, options).items():
        try:
            for batch in read_candidates(path, own_options):
                yield records_of(batch.candidates, config)
        except SourceError as error:
            failures.append(error)
            complain(str(error))


@click.command(
    cls=Command, examples=["rfkalman search practice.fil --max-dm 600 --store scores.sqlite"]
)
@click.argument("file", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@_number("--min-dm", 0.0, "The lowest DM to try, in pc/cm3.", options.NOT_NEGATIVE)
@_number("--max-dm", 1000.0, "The highest DM to try.", options.NOT_NEGATIVE)
@click.option(
    "--max-width",
    type=click.IntRange(1, 65536),
    metavar="SAMPLES",
    help="The widest pulse to try. [default: about 128 ms, and at least 32 samples]",
)
@_number("--coarse", 3.0, "Look more closely at peaks over this S/N.", options.POSITIVE)
@_number("--refined", 4.0, "Score the peaks over this S/N on the finer grid.", options.POSITIVE)
@click.option(
    "--method",
    type=click.Choice(["soft", "tree"]),
    default="soft",
    show_default=True,
    help="soft scores the peaks in S/N. tree scores every DM and time, which is slower and finds "
    "narrower bursts.",
)
@click.option(
    "--tree-q",
    type=options.NumberRange(1e-6, 1e3),
    multiple=True,
    help="For --method tree, a value of q: larger looks for finer structure in the spectrum. "
    "Repeat it for more. [default: 0.01]",
)
@options.recording
@options.vla_observation
@options.scoring_settings
@options.progress
@options.as_json
def search(
    file: tuple[Path, ...],
    stated: options.Keywords,
    observation: options.Keywords,
    config: Config,
    progress: bool | None,
    as_json: bool,
    **choices: Any,
) -> int:
    """Search filterbank, PSRFITS or VLA data for bursts.

    It prints those whose kalman_snr passes --threshold. Files that follow one another in time are
    searched as one recording. A VLA observation, which is an SDM, is searched at one position, or
    at each of the settings' targets. There the default threshold is set by the number of trials.
    """
    if any(path.is_dir() for path in file):
        if any(value is not None for value in stated.values()):
            raise ConfigError("--products and --removed-dm do not apply to an SDM")
        return _search_observations(file, observation, config, progress, as_json)
    if any(value is not None for value in observation.values()):
        raise ConfigError("--gains, --bdfs, --ra and --dec are for an SDM, which is a folder")
    from ..search import SearchOptions
    from ..search.driver import SearchOfFiles
    from ..search.options import usual_max_width
    from ..sources import ReadOptions, naming
    from ..sources.recordings.formats import open_recording
    from ..sources.recordings.observations import observations_in

    for path in file:
        with naming(path):
            open_recording(path)
    if not choices["tree_q"]:  # click gives (), which would replace the default
        del choices["tree_q"]
    max_width = choices.pop("max_width")
    observations = observations_in(file)
    jobs = []
    for paths, recording in observations:
        widest = max_width or usual_max_width(recording.sample_s)
        wanted = SearchOptions(max_width=widest, **choices)
        jobs.append(SearchOfFiles(paths, ReadOptions(**stated), wanted, config))
    batches = (records for job in jobs for records in job.run(progress))
    failed = _store_and_print(batches, config, as_json)
    for joined, job in zip(observations, jobs, strict=True):
        if len(file) > 1:
            say(f"In {', '.join(map(str, joined.paths))}:", aside=True)
        for line in job.report():
            say(line, aside=True)
    return failed


def _search_observations(
    sdms: Sequence[Path],
    flags: options.Keywords,
    config: Config,
    progress: bool | None,
    as_json: bool,
) -> bool:
    from ..archive.observation_search import searched
    from ..sources.rfpipe.sdm.scans import is_sdm

    context = click.get_current_context()

    def is_given(name: str) -> bool:
        return context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT

    for path in sdms:
        if not is_sdm(path):
            raise SourceError(f"{path}: it is not an SDM, which is a folder that has an ASDM.xml")
    for name in filter(is_given, ("max_width", "coarse", "refined", "method", "tree_q")):
        raise ConfigError(f"--{name.replace('_', '-')} does not apply to an SDM")
    if flags["gains"] is None:
        raise ConfigError("to search an SDM, give its --gains")
    if is_given("min_dm") and not is_given("max_dm"):
        raise ConfigError("for an SDM, --min-dm needs --max-dm")
    dms = (context.params["min_dm"], context.params["max_dm"]) if is_given("max_dm") else None
    wanted = targets_asked_for(flags["ra"], flags["dec"], dms, config)
    threshold = config.threshold if is_given("threshold") else None
    documents: list[Document] = []

    def batches() -> Iterator[list[Record]]:
        for sdm in sdms:
            arguments = flags["gains"], flags["bdfs"], wanted, config, threshold, progress
            for records in searched(sdm, *arguments):
                documents.extend(record.document for record in records)
                yield records

    failed = _store_and_print(batches(), config, as_json)
    return print_coverage(documents) or failed


@click.command(cls=Command, examples=["rfkalman demo", "rfkalman demo --practice-files"])
@click.option(
    "--store",
    metavar="STORE",
    default="rfkalman-demo.sqlite",
    show_default=True,
    help="Where to store the scores.",
)
@click.option(
    "--picture",
    type=options.OUTPUT,
    default="rfkalman-demo.png",
    show_default=True,
    help="Where to draw them.",
)
@click.option(
    "--practice-files",
    is_flag=True,
    help="Also write a simulated recording, practice.fil, and its candidate list, practice.cand.",
)
@options.seed
def demo(store: str, picture: Path, practice_files: bool, seed: int) -> int:
    """Simulate a small VLA observation, and score it.

    It makes a store for the dashboard and the other commands to read, and a picture.
    """
    from ..model.flags import is_interference
    from ..model.rescue import is_rescued
    from ..output.plots import check_format, save
    from ..output.plots.overview import overview_figure
    from ..scoring.records import records_of
    from ..studies.demo import demo_candidates
    from ..studies.practice import write_practice_files

    check_format(picture)
    practice = write_practice_files(_PRACTICE_STEM, seed) if practice_files else []
    config = load_config(store=store)
    say("Scoring a simulated observation. The first run takes up to a minute more.", aside=True)
    records = records_of(demo_candidates(seed), config)
    documents: list[Document] = []
    failed = _store([records], config, documents.extend)
    print_candidates(_ranked(documents)[:_DEMO_ROWS])
    rescued = sum(is_rescued(document, config.threshold) for document in documents)
    click.echo(
        f"\n{rescued} of {len(documents)} candidates pass S/N {config.threshold:g} "
        "only with the Kalman score."
    )
    turned_away = [
        document
        for document in documents
        if is_interference(document["kalman_flags"])
        and document["kalman_snr"] < config.threshold <= document["kalman_snr_pk"]
    ]
    click.echo(f"{len(turned_away)} that the paper's recipe would pass are interference, such as:")
    for document in {item["source"]: item for item in turned_away}.values():
        click.echo(f"  {document['source']}: {document['kalman_reason']}")
    try:
        figure = overview_figure(documents, config.threshold)
    except RfkalmanError as error:
        complain(f"no picture was drawn: {error}")
    else:
        save(figure, picture)
        say(f"Picture: {picture}")
    if practice:
        say(f"To practise on: {', '.join(map(str, practice))}")
    say(f"Next: rfkalman dashboard --store {store}")
    return failed


def _store_and_print(batches: Iterable[list[Record]], config: Config, as_json: bool) -> bool:
    """`_store`, printing JSON as it is made, or else a ranked table at the end."""
    if as_json:
        return _store(batches, config, print_json)
    documents: list[Document] = []
    try:
        return _store(batches, config, documents.extend)
    finally:  # what was scored before a failure is still worth seeing
        print_candidates(_ranked(documents))


def _store(
    batches: Iterable[list[Record]], config: Config, show: Callable[[list[Document]], None]
) -> bool:
    """Store each batch if a store is named, and `show` it. Return whether anything failed."""
    writer = None
    if config.store is not None:
        from ..outbox.writer import Writer

        writer = Writer(config)
    failed = False
    flags = Counter[str]()
    for records in batches:
        if writer is not None and records:
            records = [outcome.record for outcome in writer.write(records)]
        documents = [
            item.document for item in records if item.document["kalman_status"] != EXPOSURE
        ]
        show(documents)
        flags.update(flag for document in documents for flag in document["kalman_flags"])
        if any(document["kalman_status"] == ERROR for document in documents):
            failed = True
    for line in doubt_lines(flags):
        complain(line)
    if writer is not None:
        writer.close()
        if writer.undelivered:
            raise RfkalmanError(writer.shortfall())
        if outranked := writer.total.tally.counts["outranked"]:
            complain(f"{outranked} scores were not stored, as the store has better or later ones")
        failed = failed or bool(writer.total.tally.counts["future"])
    return failed


def _ranked(documents: list[Document]) -> list[Document]:
    """The best first, and those without a score last."""
    return sorted(documents, key=lambda item: item.get("kalman_snr", -math.inf), reverse=True)
