"""A key is declared once, as a Textual binding. The row of keys and the help screen are made from those."""

from collections.abc import Mapping
from functools import cache

from textual.binding import Binding

from bpmon.ui.draw.bars import Hint

# In the row of keys, these actions outlast the others.
_RANKS = {"turn": 1, "mark": 1, "silence": 1, "back": 2, "monitor": 2, "app.help": 2, "acknowledge": 3, "app.leave": 4}


def key(keys: str, action: str, label: str = "", help: str = "", shown: str = "", priority: bool = False) -> Binding:
    """`label` puts it in the row of keys, and `help` on the help screen. `priority` outranks the focused widget."""
    return Binding(keys, action, label, bool(label), shown or keys.split(",")[0], priority, help)


def own_bindings(screen: type) -> list[Binding]:
    return [binding for binding in vars(screen).get("BINDINGS", ()) if isinstance(binding, Binding)]


def hints(screen: type, allowed: Mapping[str, bool], labels: Mapping[str, str], typing: bool) -> list[Hint]:
    """For the keys that would act now. In a text field, no single character does."""
    return [
        Hint(binding.key.split(",")[0], str(binding.key_display), label, _RANKS.get(action, 0))
        for action, binding in _labelled(screen)
        if allowed.get(action, True)
        and (label := labels.get(action, binding.description))
        and not (typing and len(str(binding.key_display)) == 1)
    ]


@cache
def _labelled(screen: type) -> list[tuple[str, Binding]]:
    """With their actions' names, the screen's own first."""
    bindings = (binding for ancestor in screen.__mro__ for binding in own_bindings(ancestor))
    return [(binding.action.partition("(")[0], binding) for binding in bindings if binding.show]
