import pytest

from bpmon.config.paths import PACKAGE_DATA
from tests.ui.fakes import monitor, piloted

BLACK, RED, BRIGHT_WHITE = 0, 1, 15


def style_of(user, text):
    strips = user.app.screen._compositor.render_strips()
    return next(segment.style for strip in strips for segment in strip if text in segment.text)


@pytest.mark.parametrize(("theme", "paper"), [("dark", BLACK), ("light", BRIGHT_WHITE)])
@piloted
async def test_the_users_stylesheet_restyles_panels_and_widgets_in_either_theme(theme, paper, config_file):
    template = (PACKAGE_DATA.parent / "ui" / "monitor.tcss").read_text()
    edited = template.replace("color: $arm", "color: ansi_red").replace(
        ".title { color: $bright", ".title { color: ansi_red"
    )
    config_file.with_name("styles.tcss").write_text(edited)
    async with monitor(theme=theme) as user:
        await user.sees("Arm pulse")
        assert (style_of(user, "Arm pulse").color.number, style_of(user, "Arm pulse").bgcolor.number) == (RED, paper)
        await user.press("?")
        await user.sees("Stopping")
        assert (style_of(user, "Stopping").color.number, style_of(user, "Stopping").bgcolor.number) == (RED, paper)


@pytest.mark.parametrize(
    ("styles", "cause"),
    [
        (b"\nPanel { colour: red; }", "line 2"),
        (b"\n\nPanel { color: $nothing; }", "line 3"),
        (b"Panel { color: red", "styles.tcss"),
        (b"\xff\x00\x81}{", "styles.tcss"),
        (None, "folder"),
    ],
)
@piloted
async def test_a_broken_stylesheet_is_explained_and_the_monitor_opens(styles, cause, config_file):
    path = config_file.with_name("styles.tcss")
    path.mkdir() if styles is None else path.write_bytes(styles)
    async with monitor() as user:
        await user.sees("Your stylesheet is not used.", "s Start")
    assert cause in user.app.farewells[0]
