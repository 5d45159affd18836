"""`init`: a copy of an example to edit."""

from pathlib import Path

from controller.cli.output import console, print_json
from controller.errors import InputError, suggest
from controller.files.text import writing
from controller.site.cluster import Cluster, load_site_or_cluster
from controller.site.loader import examples


def write_example(example: str, folder: Path, as_json: bool) -> None:
    shipped = examples()
    if example not in shipped:
        raise InputError(example, "no such example", suggest(example, shipped))
    source, site_file = shipped[example], folder / "site.yaml"
    loaded = load_site_or_cluster(source)
    members = list(loaded.file.sites) if isinstance(loaded, Cluster) else []
    needed = [*members, *(path.with_suffix(".csv") for path in members or [source])]
    copies = {site_file: source} | {folder / path.name: path for path in needed}
    with writing(folder, "folder"):
        for target in copies:
            if target.exists():
                raise InputError(target, "already exists, so nothing was written", "Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for target, original in copies.items():
            target.write_bytes(original.read_bytes())
    if as_json:
        print_json({"site": site_file, "files": list(copies)})
        return
    console.print(f"Wrote {', '.join(path.name for path in copies)} into {folder}. Next:", soft_wrap=True)
    for command, purpose in (("check", "after each edit"), ("plant", "in one terminal"), ("run", "in another")):
        purpose = "with --site NAME, once for each site" if members and command == "run" else purpose
        console.print(f"  gridkeeper {command:5} {site_file}   # {purpose}", soft_wrap=True)
