"""Chooses which part of the history is listed."""

from collections.abc import Callable
from datetime import date
from typing import Any

from bpmon.model.request import MAX_PATIENT_LENGTH
from bpmon.store.log import Selection
from bpmon.ui.fields import Field, LineEditor, ParsedField, TextField
from bpmon.ui.screens.form_screen import FormScreen


class FilterScreen(FormScreen):
    def __init__(self, earlier: Selection, choose: Callable[[Selection], None]) -> None:
        fields: dict[str, Field] = {
            "patient": TextField("Patient ID", earlier.patient or "", "empty for all", MAX_PATIENT_LENGTH),
            "since": _date_field("From", earlier.since),
            "until": _date_field("To", earlier.until),
        }
        super().__init__("Filter the history", "Show", fields)
        self._choose = choose

    async def submit(self, values: dict[str, Any]) -> None:
        self._choose(Selection(values["patient"] or None, values["since"], values["until"]))
        await self.close()


def _date_field(label: str, day: date | None) -> Field:
    return ParsedField(
        label, LineEditor(str(day or ""), "0123456789-", 10), _parse_date, lambda _: "YYYY-MM-DD, optional"
    )


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError("Enter a date as YYYY-MM-DD") from None
