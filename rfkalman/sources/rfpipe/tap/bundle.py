"""Triggers as JSON and named arrays. That is what goes into a file, and over a socket."""

from typing import Any, Dict, List, NamedTuple

import numpy as np

from .description import Beams, Imaging, SearchSetup, Segment, Target, TargetedSegment, Trigger

_KINDS = ("window", "visibilities", "around")  # a trigger's arrays
_BEAM_ARRAYS = ("z", "groups", "delays", "bands", "freqs_ghz")
_SEGMENT_BYTES = 256 << 20  # of each kind of visibilities; a segment's other candidates go without


class Bundle(NamedTuple):
    """A `manifest` that JSON can hold, and the `arrays` that it names."""

    manifest: Dict[str, Any]
    arrays: Dict[str, np.ndarray]

    def size(self) -> int:
        """That of its arrays, in bytes."""
        return sum(array.nbytes for array in self.arrays.values())

    def add(self, part: Segment) -> None:
        """Put in some triggers, and what they share."""
        self.manifest.update(part.search._asdict())
        for trigger in part.triggers:
            self.add_trigger(trigger)
        for targeted in part.targeted:
            self._add_targeted(targeted)
        imaging = part.imaging
        if imaging is not None and "imaging" not in self.manifest:
            self.manifest["imaging"] = {
                "pixel": imaging.pixel.tolist(),
                "centre": imaging.centre,
                "integrations": imaging.integrations,
            }
            for name in ("u", "v", "w", "freqs_ghz", "steady"):
                if getattr(imaging, name) is not None:
                    self.arrays[f"{name}.npy"] = getattr(imaging, name)

    def add_trigger(self, trigger: Trigger) -> None:
        """Its window is copied, as the host may go on to change that."""
        entries = self.manifest["candidates"]
        number = len(entries)
        entry: Dict[str, Any] = {"row": trigger.row}
        entries.append(entry)
        if trigger.found is not None:
            entry["found"] = trigger.found
        if trigger.window is not None:
            entry["window"] = f"window-{number}.npy"
            self.arrays[entry["window"]] = np.array(np.ma.filled(trigger.window, 0))
        for kind in ("visibilities", "around"):
            array = getattr(trigger, kind)
            if array is not None and self._size_of(kind) < _SEGMENT_BYTES:
                entry[kind] = f"{kind}-{number}.npy"
                self.arrays[entry[kind]] = array

    def without(self, kind: str) -> "Bundle":
        """The same triggers without one `kind` of their arrays."""
        entries = [
            {key: value for key, value in entry.items() if key != kind}
            for entry in self.manifest["candidates"]
        ]
        arrays = {name: array for name, array in self.arrays.items() if not name.startswith(kind)}
        return Bundle(dict(self.manifest, candidates=entries), arrays)

    def without_beams(self, reason: str) -> "Bundle":
        """The same, with a `reason` in place of each target's beams."""
        entries = [
            dict(entry, beams=None, refusal=entry["refusal"] or reason)
            for entry in self.manifest.get("targeted", ())
        ]
        return Bundle(dict(self.manifest, targeted=entries), self.without("beam").arrays)

    def triggers(self) -> List[Trigger]:
        """Those that were put in."""
        return [
            Trigger(
                row=entry["row"],
                found=entry.get("found"),
                **{kind: self.arrays[entry[kind]] for kind in _KINDS if kind in entry},
            )
            for entry in self.manifest["candidates"]
        ]

    def segment(self) -> Segment:
        """All that was put in."""
        search = SearchSetup(*(self.manifest[name] for name in SearchSetup._fields))
        targeted = list(map(self._targeted, self.manifest.get("targeted", ())))
        if "imaging" not in self.manifest:
            return Segment(search, self.triggers(), None, targeted)
        scalars = self.manifest["imaging"]
        imaging = Imaging(
            u=self.arrays["u.npy"],
            v=self.arrays["v.npy"],
            w=self.arrays.get("w.npy"),
            freqs_ghz=self.arrays["freqs_ghz.npy"],
            pixel=np.array(scalars["pixel"]),
            centre=scalars["centre"] and tuple(scalars["centre"]),
            integrations=scalars["integrations"],
            steady=self.arrays.get("steady.npy"),
        )
        return Segment(search, self.triggers(), imaging, targeted)

    def _add_targeted(self, targeted: TargetedSegment) -> None:
        entries = self.manifest.setdefault("targeted", [])
        beams = None
        if targeted.beams is not None:
            beams = dict(targeted.beams._asdict())
            for kind in _BEAM_ARRAYS:
                name = f"beam-{len(entries)}-{kind}.npy"
                self.arrays[name], beams[kind] = beams[kind], name
        entries.append(dict(targeted._asdict(), beams=beams))

    def _targeted(self, entry: Dict[str, Any]) -> TargetedSegment:
        beams = entry["beams"]
        if beams is not None:
            beams = Beams(
                **dict(beams, **{kind: self.arrays[beams[kind]] for kind in _BEAM_ARRAYS})
            )
        return TargetedSegment(**entry)._replace(target=Target(*entry["target"]), beams=beams)

    def _size_of(self, kind: str) -> int:
        return sum(array.nbytes for name, array in self.arrays.items() if name.startswith(kind))


def new_bundle(kind: str, **values: Any) -> Bundle:
    """One with no triggers yet."""
    return Bundle(dict(values, kind=kind, candidates=[]), {})
