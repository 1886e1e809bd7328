"""Vega and Vega-Lite as one script, from the installed vl-convert-python."""

import subprocess
import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version

from platformdirs import user_cache_path

from sae_io.system.durable import write_whole

_CREDIT = "/*! Vega, Vega-Lite and Vega-Embed: BSD-3-Clause, University of Washington */\n"
_BUNDLE = "import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle().encode())"


@cache
def chart_library() -> str:
    """Give the script. Bundling it takes seconds, so it is kept in the user's cache folder."""
    kept = user_cache_path("sae-pipeline") / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, UnicodeError):
        digest, _, script = kept.read_bytes().decode().partition("\n")
        if digest == sha256(script.encode()).hexdigest():
            return script
    # In a process of its own, so that the bundler's memory is given back.
    bundle = subprocess.run([sys.executable, "-P", "-c", _BUNDLE], capture_output=True, check=True)
    script = _CREDIT + bundle.stdout.decode().replace("\r\n", "\n")
    script = script.replace("</script", r"<\/script").replace("<!--", r"\x3C!--")
    with suppress(OSError):
        write_whole(kept, f"{sha256(script.encode()).hexdigest()}\n{script}")
    return script
