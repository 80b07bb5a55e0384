"""Root standing in, for a moment, for the user whom the server runs as."""

import os
import pwd
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ipage.model.refusal import Refusal


@contextmanager
def as_owner_of(file: Path, folder: Path) -> Iterator[None]:
    """
    Use files as the owner of `file`, or of its `folder` until there is one.

    Nothing changes for anyone but root.
    """
    found = _status(file, folder) if os.geteuid() == 0 else None
    if found is None or found.st_uid == 0:
        yield
        return
    name, group, groups = _user(found)
    with ExitStack() as undo:
        try:
            undo.callback(os.setgroups, _swap_groups(groups))
            undo.callback(os.setegid, os.getegid())
            os.setegid(group)
            undo.callback(os.seteuid, 0)
            os.seteuid(found.st_uid)
            yield
        except PermissionError as error:
            what = f"{error.filename}: " if error.filename else ""
            raise Refusal(
                f"Cannot act as {name}, who owns {folder}: {what}{error.strerror}"
            ) from None
        except ImportError as error:
            raise Refusal(
                f"Cannot act as {name}, who owns {folder}, and may be unable to read "
                f"Python's libraries: {error}"
            ) from None


def _status(file: Path, folder: Path) -> os.stat_result | None:
    # The folder's owner could make the file a link to one of root's.
    with suppress(OSError):
        if not file.is_symlink():
            return file.stat()
    with suppress(OSError):
        return folder.stat()
    return None


def _user(found: os.stat_result) -> tuple[str, int, list[int]]:
    try:
        user = pwd.getpwuid(found.st_uid)
    except KeyError:
        return f"user {found.st_uid}", found.st_gid, []
    return user.pw_name, user.pw_gid, os.getgrouplist(user.pw_name, user.pw_gid)


def _swap_groups(groups: list[int]) -> list[int]:
    before = os.getgroups()
    os.setgroups(groups)
    return before
