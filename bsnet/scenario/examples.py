"""The example scenarios and studies that come with bsnet."""

from pathlib import Path

from bsnet.errors import InputError
from bsnet.readers.wording import listed, nearest, shown


def _files() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "examples"
    if not folder.is_dir():  # a checkout, not a wheel
        folder = package.parent / "scenarios"
    paths = [*sorted(folder.glob("*.toml")), *sorted(folder.glob("studies/*.toml"))]
    files: dict[str, Path] = {}
    for path in paths:
        files[f"studies/{path.stem}" if path.stem in files else path.stem] = path
    return files


def names() -> list[str]:
    """Return the names of the scenarios, and then of the studies."""
    return list(_files())


def meant_by(name: str) -> Path | None:
    """Return the example that a name stands for, unless a file has that name."""
    example = _files().get(name)
    return example if example and not Path(name).is_file() else None


def locate(name: str) -> Path:
    """Return the file of an example."""
    files, stem = _files(), name.removesuffix(".toml")
    if path := files.get(stem) or files.get(stem.removeprefix("studies/")):
        return path
    close = nearest(stem, files)
    remedy = f"Did you mean {close}?" if close else f"The examples are {listed(files, most=40)}."
    raise InputError(f"There is no example {shown(name)}. {remedy}")
