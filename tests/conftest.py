"""Fixtures that several test files share."""

from collections.abc import Iterator

import pytest

from bsnet.distributed.ray import Session, connect


@pytest.fixture(scope="session")
def ray_session() -> Iterator[Session]:
    """One real local Ray. While it is up, every solve or sweep in this process uses it."""
    with connect("local") as session:
        yield session
