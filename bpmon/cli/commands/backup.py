"""`bpmon backup`."""

from datetime import datetime
from pathlib import Path

import click

from bpmon.cli.stored import open_store, tell
from bpmon.errors import BpmonError
from bpmon.files import replacing
from bpmon.store.archive import write_backup


@click.command()
@click.argument("file", type=Path)
@click.option("--force", is_flag=True, help="Replace a file that exists.")
def backup(file: Path, force: bool) -> None:
    """Write the data folder to one file, even while the service runs.

    FILE is a gzipped tar file, such as /media/stick/bed3.tar.gz, or a folder to put one in. It holds patient IDs.
    """
    store = open_store()
    try:
        if not store.root.is_dir():
            raise BpmonError("no-data", f"There is no data folder at {store.root}.", "Check BPMON_DATA_DIR.")
        path = file / f"bpmon-{datetime.now():%Y%m%d-%H%M%S}.tar.gz" if file.is_dir() else file
        if not path.parent.is_dir():
            raise BpmonError("not-written", f"There is no folder {path.parent}.", "Create it, or mount its disk.")
        if path.exists() and not path.is_file():
            raise BpmonError("not-written", f"{path} is a device or a pipe.", "Name an ordinary file.")
        if path.exists() and path.stat().st_size and not force:
            raise BpmonError("exists", f"{path} exists.", "Choose another name, or add --force to replace it.")
        with replacing(path.resolve()) as target:
            count = write_backup(store, target)
        tell(f"Wrote {path}: {path.stat().st_size / 1e6:.1f} MB. Measurements: {count}.", err=False)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        message = f"Cannot back up to {file}: {error.strerror or error}{where}."
        raise BpmonError("not-written", message, "Check that it has room, and that you may write there.") from error
