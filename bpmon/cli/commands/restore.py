"""`bpmon restore`."""

from pathlib import Path

import click

from bpmon.cli.stored import open_store, tell
from bpmon.store.archive import check_backup, restore_backup

MAX_LISTED = 10


@click.command()
@click.argument("file", type=Path)
@click.option("--check", is_flag=True, help="Only check the backup.")
def restore(file: Path, check: bool) -> None:
    """Check a backup, and add what the data folder lacks.

    Nothing is overwritten, and nothing is added from a damaged backup. A patient who was erased since comes back.
    """
    if check:
        tell(f"{file} is whole. Measurements: {check_backup(file)}.", err=False)
        return
    store = open_store()
    restored = restore_backup(store, file)
    tell(
        f"Restored into {store.root}. Measurements added: {restored.measurements}. Files: {restored.files}.", err=False
    )
    if restored.differing:
        tell(f"Files kept as they are, though the backup's differ: {len(restored.differing)}.")
        for name in restored.differing[:MAX_LISTED]:
            tell(f"  {name}")
        tell("To take the backup's copy of one, move it away and restore again.")
