"""Opening a page in headless Chromium and asking what it shows."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# The page allows no script, so the questions are asked from a frame around it.
_FRAME = """<!DOCTYPE html><meta charset="utf-8"><pre id="answer"></pre>
<script>
function ask(view) {{
  const page = view.document, all = selector => [...page.querySelectorAll(selector)];
  document.getElementById("answer").textContent = JSON.stringify({{
    title: page.title,
    text: page.body.innerText,
    tags: [...new Set(all("*").map(element => element.localName))],
    attributes: [...new Set(all("*").flatMap(element => element.getAttributeNames()))],
    names: all(".estimates tbody th").map(cell => cell.innerText),
    imagesDrawn: all("img").map(image => image.complete && image.naturalWidth > 0),
    loaded: view.performance.getEntriesByType("resource").map(entry => entry.name),
    height: page.documentElement.scrollHeight,
    scrollsSideways: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  }});
}}
</script>
<iframe width="{width}" height="800" onload="ask(this.contentWindow)" srcdoc="{page}"></iframe>"""


def open_page(page, folder, width=1280):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not on PATH; on Debian, run `apt-get install chromium`")
    frame = folder / "frame.html"
    frame.write_text(_FRAME.format(width=width, page=html.escape(page)), encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        chromium,
        *_FLAGS,
        *as_root,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        frame.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    return json.loads(html.unescape(re.search(r'<pre id="answer">(.*?)</pre>', dom, re.DOTALL)[1]))
