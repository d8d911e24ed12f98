"""Text that stands still."""

from textual.widgets import Static

from bpmon.ui.canvas import Line
from bpmon.ui.panel import Paints


class Prose(Static):
    """Takes plain text with its inks, and repaints only when that changes."""

    def __init__(self, paints: Paints, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self._paints = paints
        self._shown: tuple[Line, ...] = ()

    def show(self, *paragraphs: Line) -> None:
        if paragraphs != self._shown:
            self._shown, text = paragraphs, self._paints.text()
            for index, paragraph in enumerate(paragraphs):
                text.append("\n" * bool(index)).append(self._paints.text(*paragraph))
            self.update(text)
