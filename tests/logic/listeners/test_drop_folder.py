"""The drop folder, on a real file system and a fake clock."""

import errno
import os
import stat
import subprocess
import sys
from datetime import UTC
from pathlib import Path

import pytest
from twisted.internet.task import Clock
from twisted.logger import formatEvent

from ipage.listeners.files import writers
from ipage.listeners.files.folder import Folder
from ipage.listeners.files.settings import FilesSettings

SETTLE = 2


class Drop:
    def __init__(self, path, log):
        self.path = path
        self.clock = Clock()
        self._log = log
        self._servers = []
        path.mkdir()
        self.folder = self.server()

    def server(self, machine="aaaaaaaa"):
        settings = FilesSettings(path=self.path, settle=SETTLE)
        self._servers.append(Folder(settings, self.clock.seconds, machine))
        assert not self._servers[-1].look()
        return self._servers[-1]

    def close(self):
        for each in self._servers:
            each.close()

    def write(self, name, text):
        (self.path / name).write_text(f"To: a\n\n{text}")

    def move_in(self, name, text):
        self.write(".new", text)
        (self.path / ".new").rename(self.path / name)

    def round(self, folder=None, finish=True):
        folder, taken = folder or self.folder, []
        if folder.look():
            while batch := folder.take(UTC):
                taken += batch
                if finish:
                    folder.finish((each, reason_in(each)) for each in batch)
            folder.leave()
        return taken

    def after(self, seconds, folder=None):
        """The texts that are paged now, and after so long."""
        taken = self.round(folder)
        self.clock.advance(seconds)
        taken += self.round(folder)
        return [each.page.order.text for each in taken if not reason_in(each)]

    def names(self, under=""):
        return sorted(os.listdir(self.path / under))

    def said(self, words):
        return sum(words in formatEvent(each) for each in self._log)


def reason_in(taken):
    return taken.page if isinstance(taken.page, str) else ""


@pytest.fixture
def drop(tmp_path, log):
    drop = Drop(tmp_path / "drop", log)
    yield drop
    drop.close()


@pytest.fixture(params=["lease", "inotify"])
def either_way(request, monkeypatch):
    if request.param == "inotify":
        monkeypatch.setattr(writers, "has_writer", lambda file: None)


def failing(code):
    def fail(*args, **kwargs):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_file_renamed_into_place_is_taken_at_once(drop):
    drop.move_in("page", "now")
    assert (drop.after(0), drop.names()) == (["now"], [])


def test_a_renamed_file_with_only_a_subject_does_not_wait_for_a_text(drop):
    (drop.path / ".new").write_text("To: a\nSubject: Fire\n")
    (drop.path / ".new").rename(drop.path / "page")
    assert drop.after(0) == ["Fire"]


def test_a_file_written_line_by_line_is_taken_once_it_has_settled(drop):
    for line in ["To: a\n", "\n", "one\n", "two\n"]:
        with open(drop.path / "page", "a") as file:
            file.write(line)
        assert drop.after(SETTLE - 0.5) == []
    assert drop.after(0.5) == ["one\ntwo"]


def test_a_file_that_has_no_text_yet_is_given_longer(drop):
    (drop.path / "page").write_text("To: 555")
    assert drop.after(SETTLE * 4) == []
    with open(drop.path / "page", "a") as file:
        file.write("0100\n\nlate")
    assert drop.after(SETTLE) == ["late"]


@pytest.mark.parametrize("name", ["page", "page.tmp"])
def test_a_file_held_open_waits_and_holds_up_no_other(drop, either_way, name):
    with open(drop.path / name, "w") as file:
        print("To: a\n\nhalf", file=file, flush=True)
        (drop.path / name).rename(drop.path / "page")
        (drop.path / "page").read_bytes()
        drop.write("other", "other")
        assert drop.after(3600) == ["other"]
        assert drop.after(3600) == []
        file.write("whole")
    assert drop.after(SETTLE) == ["half\nwhole"]
    assert drop.said("page waits for its writer") == 1


def test_a_writer_from_before_the_start_is_noticed(drop):
    with open(drop.path / "page", "w") as file:
        print("To: a\n\nhalf", file=file, flush=True)
        later = drop.server()
        assert drop.after(3600, later) == []
    assert drop.after(0, later) == ["half"]


def test_links_times_and_readers_are_not_taken_for_writers(drop, either_way):
    drop.write(".new", "linked")
    os.link(drop.path / ".new", drop.path / "linked")
    drop.write("cut", "cut off")
    os.truncate(drop.path / "cut", 10)
    drop.write("read", "read")
    with open(drop.path / "read"):
        assert drop.after(SETTLE) == ["linked", "cut", "read"]


@pytest.mark.parametrize(
    "kind, answer", [("ext4", True), ("cifs", None), ("nfs4", None)]
)
def test_a_share_that_refuses_a_lease_has_not_said_that_there_is_a_writer(
    tmp_path, monkeypatch, kind, answer
):
    monkeypatch.setattr(writers, "MOUNTS", tmp_path / "mounts")
    with open(tmp_path / "page", "w"), open(tmp_path / "page") as file:
        device = os.fstat(file.fileno()).st_dev
        number = f"{os.major(device)}:{os.minor(device)}"
        writers.MOUNTS.write_text(f"36 35 {number} / /mnt rw shared:1 - {kind} x rw\n")
        assert writers.has_writer(file.fileno()) is answer


def test_a_writer_who_breaks_the_lease_does_not_kill_the_server(tmp_path):
    script = """if True:
        import fcntl, os
        from ipage.listeners.files.writers import has_writer

        def with_a_writer(file, command, argument, real=fcntl.fcntl):
            real(file, command, argument)
            if (command, argument) == (fcntl.F_SETLEASE, fcntl.F_RDLCK):
                try:
                    os.open("page", os.O_WRONLY | os.O_NONBLOCK)
                except BlockingIOError:
                    print("broken")

        fcntl.fcntl = with_a_writer
        has_writer(os.open("page", os.O_RDONLY | os.O_CREAT))
    """
    env = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])}
    argv = [sys.executable, "-c", script]
    assert subprocess.check_output(argv, cwd=tmp_path, env=env) == b"broken\n"


def test_a_writer_who_returns_as_the_file_is_claimed_is_waited_for(drop, monkeypatch):
    def rename(name, *args, **kwargs):
        monkeypatch.undo()
        with open(drop.path / name, "a") as file:
            file.write(" and more")
        os.rename(name, *args, **kwargs)

    drop.move_in("page", "some")
    monkeypatch.setattr(os, "rename", rename)
    assert drop.after(SETTLE - 1) == []
    assert drop.after(SETTLE) == ["some and more"]


def test_what_is_added_after_a_file_was_paged_is_kept(drop):
    drop.move_in("page", "some")
    assert drop.folder.look()
    [taken] = drop.folder.take(UTC)
    with open(drop.path / taken.claim.name, "a") as file:
        file.write(" and more")
    drop.folder.finish([(taken, "")])
    drop.folder.leave()
    kept, reason = (drop.path / "failed" / each for each in drop.names("failed"))
    assert kept.read_text().endswith("some and more")
    assert "written to again" in reason.read_text()


def test_temporary_and_hidden_names_are_left_alone(drop):
    names = [
        ".a",
        "~$a.txt",
        "#a#",
        "a~",
        "a.TMP",
        "a.part",
        "Thumbs.db",
        "a.reason.txt",
    ]
    for name in names:
        drop.write(name, "no")
    assert (drop.after(3600), drop.names()) == ([], sorted(names))


def test_only_regular_files_are_read(drop, tmp_path):
    (tmp_path / "elsewhere").write_text("To: a\n\nno")
    (drop.path / "link").symlink_to(tmp_path / "elsewhere")
    os.mkfifo(drop.path / "fifo")
    os.mknod(drop.path / "socket", stat.S_IFSOCK)
    (drop.path / "folder").mkdir()
    drop.write("folder/page", "no")
    assert drop.after(3600) == []
    assert drop.names() == ["fifo", "folder", "link", "socket"]
    assert drop.said("is not a regular file") == 3


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda p: os.symlink(".old", p)])
def test_nor_is_one_that_takes_a_files_place_unseen(drop, monkeypatch, make):
    drop.move_in("page", "no")
    assert drop.folder.look()
    monkeypatch.setattr(writers.Watch, "catch_up", lambda self: None)
    (drop.path / "page").rename(drop.path / ".old")
    make(drop.path / "page")
    assert drop.folder.take(UTC) == []
    drop.folder.leave()
    assert drop.names() == [".old", "page"]


@pytest.mark.parametrize("name", ["é" * 127, "a\nb", os.fsdecode(b"caf\xe9.txt")])
def test_any_name_will_do(drop, name):
    drop.move_in(name, "good")
    assert drop.after(0) == ["good"]
    drop.move_in(name, "")
    drop.after(3600)
    assert len(drop.names("failed")) == 2


def test_files_are_taken_in_the_order_in_which_they_came(drop):
    drop.write("z", "in place")
    drop.move_in("y", "renamed")
    drop.move_in("x", "last")
    assert drop.after(SETTLE) == ["in place", "renamed", "last"]


def test_a_backlog_goes_by_time_and_then_by_number(drop):
    for name, time in [("10", 5), ("9", 5), ("1", 4e9), ("11", 4)]:
        drop.write(name, name)
        os.utime(drop.path / name, (time, time))
    assert drop.after(SETTLE, drop.server()) == ["11", "9", "10", "1"]


def test_a_file_that_never_settles_holds_up_no_other(drop):
    drop.write("busy", "0")
    drop.move_in("page", "page")
    assert drop.after(1) == []
    drop.write("busy", "1")
    assert drop.after(0) == ["page"]


def test_lost_events_leave_no_file_waiting_for_ever(drop, monkeypatch):
    monkeypatch.setattr(writers, "has_writer", lambda file: None)
    room = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    with open(drop.path / "page", "w") as file:
        print("To: a\n\nwhole", file=file, flush=True)
        assert drop.after(SETTLE) == []
        for _ in range(room // 2):
            os.close(os.open(drop.path, os.O_RDONLY))
    assert drop.after(SETTLE) == ["whole"]


def test_a_new_folder_at_the_same_path_is_watched(drop):
    drop.path.rmdir()
    drop.path.mkdir()
    drop.round()
    drop.move_in("page", "now")
    assert drop.after(0) == ["now"]


def test_without_inotify_files_settle(drop, monkeypatch):
    monkeypatch.setattr(writers.Watch, "follow", failing(errno.EMFILE))
    folder = drop.server()
    drop.move_in("page", "later")
    assert drop.after(SETTLE - 1, folder) == []
    assert drop.after(1, folder) == ["later"]
    assert drop.said("inotify cannot watch it") == 1


def test_bad_files_of_one_name_each_keep_their_reason(drop):
    drop.path.chmod(0o770)
    umask = os.umask(0o077)
    for content in ["one", "To: a\nAge: x\n\ntwo"]:
        (drop.path / "page.txt").write_text(content)
        drop.after(SETTLE)
    os.umask(umask)
    failed = drop.path / "failed"
    reasons = {
        each.read_text()[-3:]: Path(f"{each}.reason.txt")
        for each in failed.glob("*-page.txt")
    }
    assert "no recipient" in reasons["one"].read_text()
    assert "Line 2: Age" in reasons["two"].read_text()
    modes = [stat.S_IMODE(each.stat().st_mode) for each in (failed, reasons["one"])]
    assert (modes, drop.names()) == ([0o770, 0o660], ["failed"])


def test_a_claim_restored_from_a_backup_overwrites_nothing(drop):
    name = ".ipage-aaaaaaaa-20310524T053000Z-0123456789abcdef-page"
    for content in ["one", "two"]:
        (drop.path / name).write_text(content)
        drop.after(SETTLE)
    kept = (drop.path / "failed").glob("*page")
    assert sorted(each.read_text() for each in kept) == ["one", "two"]


def test_a_file_that_cannot_be_set_aside_waits_and_holds_up_no_other(drop, tmp_path):
    (tmp_path / "private").mkdir()
    (drop.path / "failed").symlink_to(tmp_path / "private")
    (drop.path / "bad").write_text("bad")
    drop.write("good", "good")
    assert drop.after(SETTLE) + drop.after(SETTLE) == ["good"]
    assert drop.said("cannot be moved to failed/") == 1
    assert os.listdir(tmp_path / "private") == []
    (drop.path / "failed").unlink()
    drop.after(SETTLE)
    assert len(drop.names("failed")) == 2


def test_a_file_that_a_share_will_not_rename_is_tried_again(drop, monkeypatch):
    drop.move_in("page", "locked")
    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", failing(errno.EBUSY))
        assert drop.after(5) == []
    assert (drop.after(5), drop.said("page cannot be taken")) == (["locked"], 1)


def test_nothing_is_taken_until_its_claim_is_synced(drop, monkeypatch):
    drop.move_in("page", "page")
    monkeypatch.setattr(os, "fsync", failing(errno.EIO))
    for _ in range(2):
        assert drop.folder.look()
        with pytest.raises(OSError, match="Input/output"):
            drop.folder.take(UTC)
        drop.folder.leave()
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    assert drop.after(0) == ["page"]


def test_an_unfinished_claim_keeps_its_token_and_its_turn(drop):
    drop.move_in("page", "same")
    [first] = drop.round(finish=False)
    drop.move_in("page", "same")
    again, second = drop.round()
    assert first.claim.token == again.claim.token != second.claim.token


def test_another_machines_claim_is_taken_over_only_when_abandoned(drop):
    other = drop.server("bbbbbbbb")
    drop.move_in("page", "page")
    [first] = drop.round(finish=False)
    assert drop.after(59, other) == []
    drop.clock.advance(1)
    [taken] = drop.round(other)
    assert (taken.claim.token, drop.names()) == (first.claim.token, [])


def test_of_two_machines_that_see_a_file_one_gets_it(drop, monkeypatch):
    # A lock on a share's folder reaches no other machine.
    monkeypatch.setattr("fcntl.flock", failing(errno.ENOLCK))
    servers = [drop.folder, drop.server("bbbbbbbb")]
    drop.move_in("page", "page")
    assert [each.look() for each in servers] == [True, True]
    assert [len(each.take(UTC)) for each in servers] == [1, 0]
    for each in servers:
        each.leave()


def test_servers_on_one_machine_take_turns(drop):
    other = drop.server()
    drop.move_in("page", "page")
    assert drop.folder.look() and drop.folder.take(UTC)
    assert drop.after(3600, other) == []
    assert drop.said("another process has locked the folder") == 1
    drop.folder.leave()
    assert drop.after(0, other) == ["page"]
