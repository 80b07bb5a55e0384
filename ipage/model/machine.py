"""What a server knows of the machine that it runs on."""

from collections.abc import Callable

from attrs import Factory, define


@define
class Machine:
    """
    @ivar free_bytes: On the database's disk; None if that is another machine's.
    @ivar dropped_log_lines: That could not wait for the log, or that it did not take.
    @ivar broken_plugins: The names of those that it could not load.
    @ivar subscribers: Gives the status of each that it sends events to, by name.
    """

    free_bytes: int | None = None
    disk_is_low: bool = False
    dropped_log_lines: int = 0
    broken_plugins: list[str] = Factory(list)
    subscribers: Callable[[], dict[str, str]] = dict
