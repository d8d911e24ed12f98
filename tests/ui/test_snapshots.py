"""Every screen against the text in snapshots/. UPDATE_SNAPSHOTS=1 writes them anew: read the diff before committing."""

import os
import time
from pathlib import Path

import pytest

from tests.ui.fakes import monitor, piloted
from tests.ui.tour import fill, tour

SNAPSHOTS = Path(__file__).with_name("snapshots")


@pytest.mark.parametrize(("size", "theme"), [((80, 24), "dark"), ((120, 40), "light")], ids=["80x24", "120x40"])
@piloted
async def test_every_screen(size, theme, store, monkeypatch):
    strftime = time.strftime
    monkeypatch.setattr(time, "strftime", lambda form, when=(2026, 1, 1, 10, 2, 0, 3, 1, 0): strftime(form, when))
    last = fill(store)
    async with monitor(size=size, theme=theme) as user:

        def text():
            return "".join(f"{line.rstrip()}\n" for line in user.text.splitlines())

        async for name in tour(user, last):
            path = SNAPSHOTS / f"{size[0]}x{size[1]}-{name}.txt"
            if os.environ.get("UPDATE_SNAPSHOTS"):
                await user.pilot.pause(0.5)
                path.write_text(text(), "utf-8")
            await user.until(lambda path=path: text() == path.read_text("utf-8"))
            styles = {segment.style for strip in user.app.screen._compositor.render_strips() for segment in strip}
            colours = {colour for style in styles if style for colour in (style.color, style.bgcolor) if colour}
            assert {colour.number for colour in colours} <= set(range(16)), name
