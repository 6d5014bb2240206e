"""The status page: one document, put together from the files in `static/`."""

import base64
import hashlib
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

_STYLES = ("page.css", "figures.css")
_SCRIPTS = (
    "dom.js",
    "format.js",
    "tables.js",
    "portfolio.js",
    "chart.js",
    "heatmap.js",
    "client.js",
    "page.js",
)


def _read(*names: str) -> str:
    folder = files("varstream.runtime.web") / "static"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _csp_hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def status_page() -> Handler:
    style, script = _read(*_STYLES), _read(*_SCRIPTS)
    page = _read("page.html").replace("</style>", f"{style}</style>")
    page = page.replace("</script>", f"{script}</script>")
    # Allow only this script and style, so that markup in an instrument's name cannot run any code,
    # and load nothing from other origins.
    policy = (
        f"default-src 'none'; script-src {_csp_hash(script)}; style-src {_csp_hash(style)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )

    async def answer(request: web.Request) -> web.Response:
        headers = {"Content-Security-Policy": policy}
        return web.Response(text=page, content_type="text/html", headers=headers)

    return answer
