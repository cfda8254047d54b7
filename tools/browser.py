"""Opens local pages in a headless Chromium, which it drives through a pipe and not the network."""

import base64
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


class Tab:
    """`errors` gathers what the page's console would show as errors."""

    def __init__(self, commands: IO[bytes], replies: IO[bytes]) -> None:
        self._commands, self._replies, self._unread, self._sent = commands, replies, b"", 0
        self._session: dict[str, str] = {}
        self._is_loaded = False
        self.errors: list[str] = []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.send(f"{domain}.enable")

    def open(self, page: Path, width: int, *, dark: bool = False, scripts: bool = True) -> None:
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setEmulatedMedia", features=[scheme])
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self._is_loaded, self.errors = False, []
        self.send("Page.navigate", url=page.resolve().as_uri())
        while not self._is_loaded:
            self._receive()

    def evaluate(self, script: str) -> Any:
        reply = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        if "exceptionDetails" in reply:
            raise RuntimeError(reply["result"]["description"])
        return reply["result"].get("value")

    def screenshot(self, path: Path, height: int, top: int = 0, scale: float = 1) -> None:
        clip = {"x": 0, "y": top, "width": self.evaluate("innerWidth"), "height": height}
        options = {"clip": clip | {"scale": scale}, "captureBeyondViewport": True}
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot", **options)["data"]))

    def send(self, method: str, **params: object) -> Any:
        self._sent += 1
        command = {"id": self._sent, "method": method, "params": params, **self._session}
        self._commands.write(json.dumps(command).encode() + b"\0")
        self._commands.flush()
        while (reply := self._receive()).get("id") != self._sent:
            pass
        if "error" in reply:
            raise RuntimeError(f"{method}: {reply['error']}")
        return reply["result"]

    def _receive(self) -> Any:
        while b"\0" not in self._unread:
            if not (chunk := os.read(self._replies.fileno(), 1 << 20)):
                raise RuntimeError("the browser has stopped")
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        event, details = message.get("method"), message.get("params", {})
        self._is_loaded |= event == "Page.loadEventFired"
        if event == "Runtime.exceptionThrown" or details.get("entry", {}).get("level") == "error":
            self.errors.append(json.dumps(details))
        return message


@contextmanager
def browser() -> Iterator[Tab]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # It reads commands from descriptor 3 and replies on 4. As root, it has no sandbox to use.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", str(CHROMIUM)]
        command += ["--headless", "--remote-debugging-pipe", "--hide-scrollbars", "--disable-gpu"]
        command += [f"--user-data-dir={profile}", *_OFFLINE, *["--no-sandbox"] * (not os.geteuid())]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as run:
            assert run.stdin is not None
            assert run.stdout is not None
            try:
                yield Tab(run.stdin, run.stdout)
            finally:
                run.terminate()
