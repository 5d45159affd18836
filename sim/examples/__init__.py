"""The example sites. Their series are synthetic: `synthesize` makes them."""

from pathlib import Path


def site_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
