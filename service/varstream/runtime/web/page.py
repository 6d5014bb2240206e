"""The status page: one document, put together from the files in `static/`.

As one document it needs no other route, works under any proxy prefix, and cannot get its scripts
from two versions during a rolling upgrade.
"""

import base64
import hashlib
import posixpath
import re
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

_STYLES = (
    "vendor/uplot/uPlot.min.css",
    *(f"styles/{name}.css" for name in ("page", "controls", "tables", "books", "charts")),
)
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|class|const) (\w+))", re.MULTILINE)


def _read(path: str) -> str:
    return (files("varstream.runtime.web") / "static" / path).read_text(encoding="utf-8")


def _bundle(entry: str) -> str:
    """Join a JavaScript module and all that it imports into one script, each in its own scope.

    It takes only `import { names } from "./path";`, and `export` before a declaration.
    """
    definitions: dict[str, str] = {}

    def define(path: str) -> None:
        def link(statement: re.Match[str]) -> str:
            imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), statement[2]))
            if imported not in definitions:
                define(imported)
            return f'const {statement[1]} = modules["{imported}"];'

        source = _IMPORT.sub(link, _read(path))
        names = ", ".join(name for _, name in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", source)
        definitions[path] = f'modules["{path}"] = (() => {{\n{body}return {{ {names} }};\n}})();'

    define(entry)
    return "\n".join(["const modules = {};", *definitions.values()])


def _csp_hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def status_page(demo: bool) -> Handler:
    """The demo's page says what it shows, in place of the warning that its prices are old."""
    style = "\n".join(map(_read, _STYLES))
    uplot = f"/*\n{_read('vendor/uplot/LICENSE')}*/\n{_read('vendor/uplot/uPlot.iife.min.js')}"
    script = f"{uplot}\n{_bundle('scripts/main.js')}"
    page = _read("page.html").replace("</style>", f"{style}</style>")
    if demo:
        page = page.replace('<p id="demo" hidden>', '<p id="demo">')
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
