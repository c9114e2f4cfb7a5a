"""What an output takes from its sources in the file system: who may read it, and on request its time."""

import os
import stat
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sctcodec.base.problems import STANDARD_STREAM, Place, warn
from sctcodec.media import temporary

ALL = 0o7
READ_BY_NOT_OWNER = 0o044
ACL_ATTRIBUTE = "system.posix_acl_access"  # Linux: a version, then a tag, permissions and an id for each entry
ACL_OWNER = 1


class Access(NamedTuple):
    """The most that an output may grant to others than its owner, as rwx bits."""

    everyone: int = ALL
    group: int = ALL  # never less than `everyone`
    gid: int = -1  # the one group that may have more than `everyone`

    def __and__(self, other: Access) -> Access:
        everyone = self.everyone & other.everyone
        gids = {access.gid for access in (self, other) if access.group != access.everyone}
        return Access(everyone, self.group & other.group, *gids) if len(gids) == 1 else Access(everyone, everyone)

    def narrowed(self, mode: int, *, in_group: bool = False) -> int:
        """`mode` without what this denies. `in_group` says that the file belongs to the group `gid`."""
        return mode & (0o700 | (self.group if in_group else self.everyone) << 3 | self.everyone)


OPEN = Access()


def file_status(place: Place) -> os.stat_result | None:
    """None unless the input is a regular file: a pipe's mode and time say nothing of its content."""
    try:
        status = os.stat(_handle(place))  # noqa: PTH116 (it may be a descriptor)
    except OSError, AttributeError, ValueError:
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def access_of(sources: Iterable[Place]) -> Access:
    """The access that every one of `sources` grants."""
    access = OPEN
    for source in sources:
        if status := file_status(source):
            group = status.st_mode >> 3 & ALL
            for permissions in _listed_permissions(_handle(source)):
                group &= permissions
            access &= Access(group & status.st_mode, group, status.st_gid)
    return access


def grant(draft: Path, access: Access, old_mode: int | None) -> None:
    """Give a finished draft the mode of the file that it replaces, or else the usual one, as far as `access` allows.

    The draft was made as if its group were any group, so only now can the source's own group gain anything.
    """
    mode = old_mode
    if mode is None and access.group != access.everyone:
        mode = _usual_mode(draft.parent)
    if mode is not None:
        # With an access list, which a folder can hand down, the group's bits are those of everybody on it.
        gains = access.narrowed(mode, in_group=True) != access.narrowed(mode) and not _listed_permissions(draft)
        if gains:
            with suppress(OSError):  # we are not of that group
                os.chown(draft, -1, access.gid)
        with suppress(OSError):
            draft.chmod(access.narrowed(mode, in_group=gains and draft.stat().st_gid == access.gid))
    status = draft.stat()
    if (status.st_mode ^ access.narrowed(status.st_mode, in_group=status.st_gid == access.gid)) & READ_BY_NOT_OWNER:
        warn("the output is more readable than its source, since its file system does not keep permissions")


def copy_time(source: os.stat_result | None, target: Place) -> None:
    """Give a finished output the modification time that `file_status` found."""
    status = None if target == STANDARD_STREAM else file_status(target)
    if not (source and status):
        warn(f"the modification time is not kept, since the {'output' if source else 'input'} is not a named file")
        return
    try:
        os.utime(_handle(target), ns=(status.st_atime_ns, source.st_mtime_ns))
    except OSError as error:
        warn(f"the modification time is not kept: {error.strerror}")


def copy_attributes(source: Path, status: os.stat_result, target: Path) -> None:
    """Give a file, folder or link the mode and times of `status`, and its owner and group where that is allowed."""
    own, mode = target.lstat(), stat.S_IMODE(status.st_mode)
    if (own.st_uid, own.st_gid) != (status.st_uid, status.st_gid):
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(target, owner, status.st_gid, follow_symlinks=False)
        own = target.lstat()
    if stat.S_ISREG(own.st_mode):  # a program must not come to run as somebody else
        mode &= ~(stat.S_ISUID * (own.st_uid != status.st_uid) | stat.S_ISGID * (own.st_gid != status.st_gid))
    try:
        if own.st_mtime_ns != status.st_mtime_ns:
            os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns), follow_symlinks=False)
        if not stat.S_ISLNK(own.st_mode):
            with suppress(OSError, AttributeError):  # without its list, the group would get all that anybody on it had
                os.setxattr(target, ACL_ATTRIBUTE, os.getxattr(source, ACL_ATTRIBUTE))
            if stat.S_IMODE(own.st_mode) != mode:
                target.chmod(mode)
    except (OSError, NotImplementedError) as error:
        warn(f"{source}: its mode or time is not kept: {getattr(error, 'strerror', error)}")


def _usual_mode(folder: Path) -> int:
    """The mode of a new file there. To read the umask is to set it, which other threads and forks would see."""
    probe, file = temporary.create(folder, 0o666)
    try:
        with file:
            return os.fstat(file.fileno()).st_mode & 0o666
    finally:
        temporary.remove(probe)


def _handle(place: Place) -> str | os.PathLike[str] | int:
    stream = sys.stdin if place == STANDARD_STREAM else place
    return stream if isinstance(stream, str | os.PathLike) else stream.fileno()


def _listed_permissions(file: str | os.PathLike[str] | int) -> list[int]:
    """What a file's access list grants to each one but its owner."""
    try:
        entries = struct.iter_unpack("<HHI", os.getxattr(file, ACL_ATTRIBUTE)[4:])
    except OSError, AttributeError:  # it has none, or this is not Linux
        return []
    return [permissions for tag, permissions, _ in entries if tag != ACL_OWNER]
