"""Self-contained HTML pages: one file, no script and nothing fetched."""

from __future__ import annotations

import base64
import io
from functools import cache
from typing import TYPE_CHECKING, Literal

import jinja2

from bsnet import __version__
from bsnet.report import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render(template: str, **values: object) -> str:
    """Fill a file of ``templates/``, escaping every value."""
    return _environment().get_template(template).render(values)


def embed(figure: Figure, kind: Literal["svg", "png"] = "svg") -> str:
    """Return a figure as the ``src`` of an image. PNG is smaller where there are many marks."""
    image = io.BytesIO()
    unsigned = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    figure.savefig(image, format=kind, metadata=unsigned)
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(image.getvalue()).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bsnet.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters.update(
        counted=text.count, figure=text.figure, power=text.power, size=text.size
    )
    return environment
