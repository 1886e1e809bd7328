"""Who is running this process."""

import getpass
import os
import sys


def current_login() -> str:
    """Give the operating system's name for this account. No environment variable changes it."""
    if sys.platform == "win32":
        return getpass.getuser()  # only a record: decisions need Linux
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())
