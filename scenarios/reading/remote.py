"""Refusing paths that lead to another computer.

Windows signs in to a host as soon as a program asks about a file on it, and so hands over the user's credentials.
A path is therefore judged by its text alone, before anything touches it, and alike on every system.
"""

import os
import re

from equilibrium.errors import InputError

TRUSTED_HOSTS = "CHAINSTORE_TRUSTED_HOSTS"
"""An environment variable. It cannot be a key in a file, as the file's author could then set it."""

_LONG_LOCAL = re.compile(r"//\?/[a-z]:/(?!.*\.\.)", re.IGNORECASE)  # \\?\C:\data
_SHARE = re.compile(r"(?://[?.]/UNC/|/\?\?/UNC/|//(?![?.]/))([^/]+)(?:/|$)(?!(?:.*/)?\.\./)", re.IGNORECASE)
_URL = re.compile(r"[a-z][a-z\d+.-]+://", re.IGNORECASE)
_GDAL_VIRTUAL = re.compile(r"/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs|zip|gzip|tar|7z|rar|mem|stdin)\w*[/?]")
_PATH_IN_CRS = re.compile(r"""[=,@"'\s]([/\\]{2}|[/\\]+\?\?[/\\])|(grids|file|init)\s*=\S*://""", re.IGNORECASE)


def local_path(path: str) -> str:
    """Return a path that is on this computer, or on a host that its user trusts."""
    plain = path.strip().replace("\\", "/")
    if _URL.match(plain) or _GDAL_VIRTUAL.match(plain):
        raise InputError(f"{path} is not on this computer, or is no plain path. Download it, and give its path.")
    if not plain.startswith(("//", "/??/")) or _LONG_LOCAL.match(plain):
        return path
    if not (share := _SHARE.match(plain)):
        raise InputError(f"{path} may be a device or another computer, and is not opened. Give a plain path.")
    if share[1].casefold() not in re.split(r"[,;\s]+", os.environ.get(TRUSTED_HOSTS, "").casefold()):
        raise InputError(
            f'{path} is on another computer, "{share[1]}", which is not contacted. Copy the file here. '
            f"Or, if you trust that computer, name it in the environment variable {TRUSTED_HOSTS}."
        )
    return path


def check_crs_text(text: str, file: str) -> None:
    """A CRS may name files of corrections, which PROJ would open wherever they are."""
    if _PATH_IN_CRS.search(text):
        raise InputError(
            f"{file}: the CRS refers to a file on another computer, which is not contacted. "
            'Give the CRS by a code, such as "EPSG:2248".'
        )
