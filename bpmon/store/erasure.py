"""Removes a patient from the data folder: their measurements, and their ID wherever else it was written."""

import contextlib
import json
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.formats.native.edf_header import patient_code
from bpmon.model.result import Result
from bpmon.store import journal, log
from bpmon.store.folder import Folder
from bpmon.store.ids import patient_key
from bpmon.store.store import Store

ERASED = "[erased]"
_PATIENT_FIELD = re.compile(rb'"patient": ?("(?:[^"\\]|\\.)*")')
_FREE_TEXT_FIELD = re.compile(r'("(?:text|void|before|after)": ?")((?:[^"\\]|\\.)*)')
_EDF_PATIENT = slice(8, 88)
_OWN = ("measurements", "unfinished", "rigs", "forwarded", "results.sqlite", "alarms.jsonl", "engine.")
_BLOCK_BYTES = 1 << 20


@dataclass
class Erased:
    measurements: int = 0
    mentions: int = 0  # other measurements, alarm lines and leftover files that named the patient
    foreign: list[Path] = field(default_factory=list)  # files that bpmon did not write, and that may name them


class _PatientMatcher:
    """Finds one patient's ID. Others' IDs are spared, even those that contain it or differ from it only in case."""

    def __init__(self, patient: str, known: Iterable[str]) -> None:
        self.key = patient_key(patient)
        self.spellings = {patient.strip(), self.key, unicodedata.normalize("NFD", self.key)}
        folded = self.key.casefold()
        others = [one for one in known if not self.names(one) and folded in patient_key(one).casefold()]
        spared = "|".join(map(re.escape, sorted(others, key=len, reverse=True))) or "(?!)"
        own = "|".join(map(re.escape, self.spellings))
        # Whole words only: erasing P1 must not touch P10, nor erasing 7 a note's 170.
        self._in_text = re.compile(rf"(?<![A-Za-z0-9])(?:({spared})|(?i:{own}))(?![A-Za-z0-9])")

    def names(self, patient: object) -> bool:
        return isinstance(patient, str) and patient_key(patient) == self.key

    def scrubbed(self, value: Any) -> Any:
        return self._in_text.sub(lambda found: found[1] or ERASED, value) if isinstance(value, str) else value

    def scrubbed_json(self, text: str) -> str:
        """For JSON that cannot be parsed. Its numbers are left alone, since an ID may be a number too."""
        return _FREE_TEXT_FIELD.sub(lambda found: found[1] + self.scrubbed(found[2]), text)

    def labels(self, data: bytes) -> bool:
        """Whether a file, however damaged, gives this patient in a JSON field."""
        for quoted in _PATIENT_FIELD.findall(data):
            with contextlib.suppress(ValueError):
                if self.names(json.loads(quoted)):
                    return True
        return False

    def heads_edf(self, data: bytes) -> bool:
        code = patient_code(self.key)
        return code is not None and data[_EDF_PATIENT].split(b" ")[0] == code.encode()

    def occurs_in(self, data: bytes) -> bool:
        """In any file, as a whole word, plain or as JSON escapes it."""
        forms = {json.dumps(one, ensure_ascii=only)[1:-1] for one in self.spellings for only in (True, False)}
        own = b"|".join(re.escape(form.encode()) for form in forms | self.spellings)
        return re.search(rb"(?<![A-Za-z0-9])(?:%b)(?![A-Za-z0-9])" % own, data) is not None


def erase_patient(store: Store, patient: str) -> Erased:
    """Looks in the files themselves, not in the log. If it is interrupted, running it again finishes the work."""
    erased, layout = Erased(), store.layout
    if not store.root.exists():
        return erased
    who = _PatientMatcher(patient, store.index.read(log.patients))
    with layout.explained("erase the patient"), layout.locked():
        _erase_journals(store, who, erased)
        for folder in layout.folders():
            if not _being_written(store, folder):
                _erase_from_folder(folder, who, erased)
        # Old copies of the log are only indexes, and SQLite may have split an ID across their pages.
        for path in store.root.glob(f"{layout.log.name}.*"):
            path.unlink()
        store.index.rebuild()
        _erase_from_engine_files(store.root, who, erased)
        erased.foreign = [path for path in _foreign_files(store.root) if _may_name(path, who)]
        for month in layout.measurements.glob("*"):
            files.sync_dir(month)
        files.sync_dir(layout.unfinished)
    return erased


def _erase_journals(store: Store, who: _PatientMatcher, erased: Erased) -> None:
    doomed = []
    for path in filter(Path.is_file, sorted(store.layout.unfinished.iterdir())):
        with path.open("rb") as file:
            data = file.read()
            # Where the header is damaged, the ID may have lost the field name before it.
            if who.labels(data) or (not _PATIENT_FIELD.search(data) and who.occurs_in(data)):
                if path.suffix == journal.SUFFIX and journal.is_live(file.fileno()):
                    raise being_measured()
                doomed.append(path)
    for path in doomed:
        erased.measurements += not store.layout.folder(path.stem).path.exists()
        path.unlink()


def being_measured() -> BpmonError:
    message = "This patient is being measured, or their cycle is running. Nothing was erased."
    return BpmonError("being-measured", message, "Run `bpmon stop`, then erase again.")


def _being_written(store: Store, folder: Folder) -> bool:
    with contextlib.suppress(FileNotFoundError), store.layout.journal(folder.path.name).open("rb") as file:
        return journal.is_live(file.fileno())
    return False


def _erase_from_folder(folder: Folder, who: _PatientMatcher, erased: Erased) -> None:
    folder.remove_leftovers()
    result = folder.entry_or_stand_in().result
    if result.status == "unreadable":
        contents = [path.read_bytes() for path in folder.path.iterdir() if path.is_file()]
        theirs = _owns_damaged(contents, who)
        if not theirs and folder.blot(who.scrubbed_json):
            erased.mentions += 1
    else:
        theirs = who.names(result.patient)
        if not theirs:
            erased.mentions += _scrub_result(folder, result, who)
    if theirs:
        # The result goes last: should we die here, it still tells the next attempt whose folder this is.
        folder.remove_recording()
        shutil.rmtree(folder.path)
        erased.measurements += 1


def _owns_damaged(contents: list[bytes], who: _PatientMatcher) -> bool:
    if any(map(_PATIENT_FIELD.search, contents)):
        return any(map(who.labels, contents))
    return any(map(who.heads_edf, contents))


def _scrub_result(folder: Folder, result: Result, who: _PatientMatcher) -> bool:
    """Another patient's measurement may have been moved from this one, or mention them."""
    moved = any(one.field == "patient" and who.names(one.before) for one in result.corrections)
    if moved and not folder.relabel_recording() and result.files.recording:
        data = Path(result.files.recording).read_bytes()
        if who.labels(data) or who.heads_edf(data):  # it is damaged, and cannot be written anew
            folder.remove_recording()
    if not (result.notes or result.corrections or result.void):
        return False
    fields = folder.fields()
    scrubbed = {
        "notes": [note | {"text": who.scrubbed(note["text"])} for note in fields.get("notes", [])],
        "void": who.scrubbed(fields.get("void")),
        "corrections": [
            one | {side: who.scrubbed(one[side]) for side in ("before", "after")}
            for one in fields.get("corrections", [])
        ],
    }
    changed = {name: value for name, value in scrubbed.items() if value and value != fields[name]}
    if changed:
        folder.amend(**changed)
    return bool(changed)


def _erase_from_engine_files(root: Path, who: _PatientMatcher, erased: Erased) -> None:
    def is_theirs(line: bytes) -> bool:
        # A torn line may end inside the field.
        return who.labels(line) or (not _PATIENT_FIELD.search(line) and who.occurs_in(line))

    for path in root.glob("alarms.jsonl*"):
        erased.mentions += files.drop_lines(path, is_theirs)
    for path in root.glob(files.TEMPORARY_PATTERN):
        with contextlib.suppress(FileNotFoundError):
            if any(spelling.encode() in path.read_bytes() for spelling in who.spellings) or _may_name(path, who):
                path.unlink()
    with contextlib.suppress(FileNotFoundError):
        data = (path := root / "engine.json").read_bytes()
        if is_theirs(data):
            blanked = _PATIENT_FIELD.sub(lambda found: b'"patient":""' if who.labels(found[0]) else found[0], data)
            files.write_atomically(path, b"" if is_theirs(blanked) else blanked)
            erased.mentions += 1


def _foreign_files(root: Path) -> Iterator[Path]:
    for top in sorted(root.iterdir()):
        if not top.name.startswith(_OWN) and not top.is_symlink():
            yield from filter(Path.is_file, [top, *top.rglob("*")] if top.is_dir() else [top])


def _may_name(path: Path, who: _PatientMatcher) -> bool:
    """A packed file, such as a backup, cannot be searched, so it counts."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        tail = b""
        while block := file.read(_BLOCK_BYTES):
            if who.occurs_in(tail + block) or (not tail and block.startswith((b"\x1f\x8b", b"%PDF", b"PK"))):
                return True
            tail = block[-4096:]
    return False
