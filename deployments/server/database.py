"""Checking `server.database_url`, and putting it in the form that Prefect's driver takes."""

import asyncio
import os
import re
from urllib.parse import parse_qsl, urlencode

from deployments.server.process import DATABASE_URL
from sae_core import DataError
from schemas.settings.environment import expand_url

# libpq's options, which asyncpg takes from the environment but not from SQLAlchemy's URL.
_AS_VARIABLES = ("sslmode", "sslrootcert", "sslcert", "sslkey", "sslcrl")


def database_environment(database_url: str) -> dict[str, str]:
    """Give the variables that point a Prefect server at this database, once it has answered."""
    url, _, query = expand_url(database_url, "server.database_url").partition("?")
    url = re.sub(r"^postgres(ql)?://", "postgresql+asyncpg://", url)
    options = dict(parse_qsl(query))
    variables = {f"PG{key.upper()}": options.pop(key) for key in _AS_VARIABLES if key in options}
    if options:
        url += f"?{urlencode(options)}"
    os.environ.update(variables)
    try:
        asyncio.run(_connect(url))
    except Exception as error:
        cause = re.sub(r"//\S*@", "//", str(getattr(error, "orig", error)) or repr(error))
        raise DataError(f"cannot use server.database_url: {cause.splitlines()[0]}") from None
    return variables | {DATABASE_URL: url}


async def _connect(url: str) -> None:
    from sqlalchemy.ext.asyncio import create_async_engine

    engine = create_async_engine(url)
    try:
        async with asyncio.timeout(30), engine.connect():
            pass
    finally:
        await engine.dispose()
