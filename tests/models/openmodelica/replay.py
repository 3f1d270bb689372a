"""Stands in for `omc` and for OMPython, and answers as the real ones did in `recorded/exchange.json`."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

RECORDED = Path(os.environ["REPLAY_RECORDED"])
EXCHANGE = json.loads((RECORDED / "exchange.json").read_text())
_loaded = []


class OMSessionException(Exception):
    pass


def answer(command):
    """The text that a command returns, and the recorded error message if it fails."""
    _loaded.append(command)
    if os.environ.get("REPLAY_HANGS"):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
        Path(os.environ["REPLAY_HANGS"]).write_text(f"{os.getpid()} {child.pid}")
        time.sleep(100)
    call = re.sub(r'^loadFile\(".*/', 'loadFile("', command)
    recorded = next((item for item in EXCHANGE if item["call"] == call), {"returns": True})
    if call == "instantiateModel(Heaters)":
        assert 'setCommandLineOptions("--showAnnotations=true")' in _loaded
        return _with_descriptions(recorded["returns"]), ""
    return str(recorded.get("returns", "")), recorded.get("message", "")


def _with_descriptions(flat):
    """The real compiler copies the description of each equation, and drops its annotation."""
    source = next(command for command in _loaded if command.startswith("loadString"))
    for written, flattened in (
        ("a.m + b.m = 0", '"kept description"'),
        ("= W", "].W"),
        ("k*m*abs(m)", "].m)"),
    ):
        found = re.search(re.escape(written) + r"[^;]*?(@reconcile:\d+@)", source)[1]
        joined = " + " if flattened.endswith('"') else " "
        flat = flat.replace(f"{flattened};", f'{flattened}{joined}"{found}";')
    return flat


class OMCSessionLocal:
    def __init__(self, timeout, omhome):
        if os.environ.get("REPLAY_REFUSES"):
            raise OMSessionException("OMC Server did not start")
        Path(os.environ["TMPDIR"], "openmodelica.log").touch()

    def sendExpression(self, expr, parsed):
        value, message = answer(expr)
        if message:
            raise OMSessionException(message.replace("parsed=True", f"parsed={parsed}"))
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"\n'


def run_script(text):
    string = r'"(?:[^"\\]|\\.)*"'
    value = errors = ""
    for statement in re.findall(rf'\s*((?:{string}|[^";])+);', text, re.DOTALL):
        if statement.startswith("answer"):
            value, message = answer(statement.partition(" := ")[2])
            found = re.findall(r"\[([^\[]*):false:(\d+):(\d+):(\d+):(\d+)] (.*)", message)
            errors = "".join(
                f"[{f}:{a}:{b}-{c}:{d}:writable] Error: {said}\n" for f, a, b, c, d, said in found
            )
        elif statement.startswith("print("):
            shown = statement[6:-1]
            print(shown[1:-1] if shown[0] == '"' else value if shown[0] == "a" else errors, end="")


if __name__ == "__main__":
    run_script(Path(sys.argv[-1]).read_text())
