"""Addresses in sae.toml that take secrets from the environment."""

import os
import re
from urllib.parse import quote

from sae_core import DataError

_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|([A-Za-z_]\w*))")
_SECRET_NAME = re.compile(r"KEY|SECRET|TOKEN|PASSWORD|CONNECTION_STRING")
_LOGIN = re.compile(r"://([^/@:]*)(?::([^/@]*))?@")


def expand_url(url: str, setting: str) -> str:
    """Fill in each ${NAME}. Where it stands for a user or a password, its value is escaped."""
    login = _LOGIN.search(url)

    def value(variable: re.Match[str]) -> str:
        name = variable[1] or variable[2]
        if name not in os.environ:
            if variable[1]:
                raise DataError(f"{setting} uses ${{{name}}}, which is not set in the environment")
            return variable[0]  # a password may simply contain a $
        if not login or not login.start() < variable.start() < login.end():
            return os.environ[name]
        holds_both = login[2] is None  # as user:password
        return quote(os.environ[name], safe=":" if holds_both else "")

    return _VARIABLE.sub(value, url)


def without_login(text: str) -> str:
    """Remove the user and password from any URL in a text."""
    return re.sub(r"//[^/]*@", "//", text)


def without_secrets(text: str, url: str) -> str:
    """Blank out, in an error's text, whatever came from the environment to open `url`."""
    names = {variable[1] or variable[2] for variable in _VARIABLE.finditer(url)}
    names |= set(filter(_SECRET_NAME.search, os.environ))
    values = [os.environ[name] for name in names if len(os.environ.get(name, "")) > 3]
    for value in sorted(values, key=len, reverse=True):
        text = text.replace(value, "***").replace(quote(value, safe=""), "***")
    return without_login(text)
