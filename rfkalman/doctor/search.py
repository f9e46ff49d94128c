"""What ``rescue`` and ``keep_above`` will do to a live search, and what rescue has done."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..config import Config
from ..config.loader import HostPreferences
from ..model.rescue import LOWEST_FINAL_THRESHOLD
from ..sources.rfpipe.tallies import REASONS, ROUTINE, RescueCounts
from ..sources.rfpipe.tap.channel import RemoteScreen
from ..sources.rfpipe.tap.lowered_search import NoRescueError, SearchSize
from ..sources.rfpipe.tap.tally import SCREENED
from .report import Finding, Level

Preferences = Mapping[str, object]

_PRODUCTION = SearchSize(pixels=2048**2, images=80_000, threshold=7.5)  # a segment at L band


def examine_rescue_settings(config: Config, host: HostPreferences) -> Iterator[Finding]:
    """Whether rescue's settings can do what they seem to."""
    if not config.rescue:
        if config.rescue_trigger is not None:
            yield Finding("note", "search", "rescue_trigger does nothing without rescue: true")
        return
    if not host.sets:
        text = "no sets of rfpipe's preferences were seen; give --preferences their file"
        yield Finding("note", "search", text)
    if config.max_cc == 0:
        yield Finding("problem", "search", "max_cc: 0 leaves rescue no room to add anything")
    elif isinstance(host.max_cc, int) and (config.max_cc is None or config.max_cc > host.max_cc):
        text = "rescue could take a segment over realfast's limit, which then indexes none of it"
        yield Finding("problem", "search", f"{text}; give rfkalman max_cc: {host.max_cc} too")


def examine_sets(
    config: Config, sets: Mapping[str, Preferences], is_tap: bool
) -> Iterator[Finding]:
    """What will happen under each of rfpipe's named `sets` of preferences."""
    drops = config.keep_above is not None and not is_tap
    if config.keep_above is not None and is_tap:
        yield Finding("note", "search", "keep_above drops nothing: the tap cannot drop candidates")
    elif drops and not sets:
        text = f"the hook, though not the tap, will drop candidates under {config.keep_above:g}"
        text += " (keep_above); unless sigma_image1 is lowered, that can only lose bursts"
        yield Finding("note", "search", text)
    if not config.rescue and not drops:
        return
    names_by_fate: dict[tuple[Level, str], list[str]] = defaultdict(list)
    for name, preferences in sets.items():
        names_by_fate[_fate(config, preferences, drops)].append(name)
    for (level, text), names in names_by_fate.items():
        yield Finding(level, "search", f"{', '.join(names)}: {text}")
    if "sigma_image1" in sets.get("default", {}) and len(sets) > 1:
        yield Finding("note", "search", "the other sets do not inherit sigma_image1 from default")


def _fate(config: Config, preferences: Preferences, drops: bool) -> tuple[Level, str]:
    given = preferences.get("sigma_image1")
    threshold = given if isinstance(given, int | float) else None
    text = (
        "rfpipe chooses the threshold" if threshold is None else f"the threshold is {threshold:g}"
    )
    level: Level = "ok"
    if config.rescue and preferences.get("searchtype", "image") != "image":
        level, text = "problem", f"{text}, and rescue adds nothing without searchtype: image"
    elif config.rescue and (config.rescue_trigger or 0) >= (threshold or _PRODUCTION.threshold):
        level, text = "problem", f"{text}, and rescue_trigger leaves nothing under it to rescue"
    elif config.rescue:
        text += ", and rescue adds the fainter bursts that pass it"
    if not drops or config.keep_above is None:
        return level, text
    keep_above = f"keep_above: {config.keep_above:g}"
    if threshold is not None and config.keep_above <= threshold:
        return level, f"{text}; {keep_above} drops nothing"
    if threshold is None or threshold >= LOWEST_FINAL_THRESHOLD:
        advice = "remove it" if config.rescue else "use rescue instead"
        return "problem", f"{text}; {keep_above} can only lose candidates, so {advice}"
    risk = "too many triggers still make rfpipe discard a segment, which rescue avoids"
    return "note", f"{text}; {keep_above} drops the noise over it, but {risk}"


def examine_scorer(spool: Path) -> Finding:
    """Ask ``watch`` what a tap on this machine would."""
    try:
        plan = RemoteScreen(spool).plan(_PRODUCTION)
    except NoRescueError as error:
        level: Level = "note" if str(error) in ROUTINE else "problem"
        return Finding(level, "rescue", f"a tap here would add nothing, as {REASONS[str(error)]}")
    text = (
        f"watch answers; in images of 2048² pixels it would screen from S/N {plan.trigger:.1f} up"
    )
    return Finding("ok", "rescue", text)


def examine_counts(counts: RescueCounts) -> Iterator[Finding]:
    """What has been screened and added, and which segments were passed over."""
    if counts.latest is None:
        yield Finding("note", "rescue", "no segment has been searched in the last week")
        return
    if counts.trigger is not None:
        text = (
            f"segments screened: {counts.segments[SCREENED]}, with {counts.screened} faint "
            f"triggers and {counts.added} added; the trigger last reached {counts.trigger:.2f}, "
            f"under the search's own {counts.threshold:.2f}"
        )
        yield Finding("ok", "rescue", text)
    for reason, count in counts.passed_over().items():
        is_current = counts.latest not in ROUTINE and reason == REASONS.get(counts.latest)
        text = f"segments searched without rescue: {count}, because {reason}"
        yield Finding("problem" if is_current else "note", "rescue", text)
