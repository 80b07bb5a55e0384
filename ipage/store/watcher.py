"""How a transaction tells of each change to the directory, just before it makes it."""

from collections.abc import Collection

from ipage.model.account import Account
from ipage.model.directory import Entry


class Watcher:
    """This one does nothing. `ipage.core.directory.graph.guard` has another."""

    def adding(self, entry: Entry) -> None:
        """It has no id yet."""

    def added(self, entry: Entry) -> None:
        pass

    def changing(self, entry: Entry) -> None:
        """@param entry: As it is to be."""

    def deleting(self, entry: Entry) -> None:
        pass

    def changing_many(self, weakened: Collection[Entry] = ()) -> None:
        """
        Any name may be about to mean something else.

        @param weakened: As they are now, those that may come to reach fewer people.
        """

    def changing_account(self, account: Account) -> None:
        """@param account: As it is to be."""

    def removing_account(self, account: Account) -> None:
        """Its private objects go too, in this write or in later ones."""


NO_WATCHER = Watcher()
