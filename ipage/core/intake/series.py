"""Requests that are under way together, and must keep their order through an outage."""

from collections.abc import Callable

from ipage.model.order import Accepted
from ipage.store.transaction import Transaction, is_outage


class SeriesBroken(Exception):
    """The database has failed another request of the series, which must go first."""


class Series:
    """
    Once the database has failed one of its requests, it stores no more of them.

    Only an outage breaks it. A request that fails for a cause of its own may always
    do so, and must hold up no other.
    """

    is_broken = False

    def note_failure(self, error: BaseException | None) -> None:
        if is_outage(error):
            self.is_broken = True

    def write(
        self,
        query: Callable[[Transaction], Accepted],
        explain: Callable[[Exception], Exception],
        tx: Transaction,
    ) -> Accepted:
        """@raise SeriesBroken: In place of running the query."""
        if self.is_broken:
            raise SeriesBroken
        try:
            return query(tx)
        except Exception as error:
            # The next may share this commit, and so run before this one is answered.
            self.note_failure(explain(error))
            raise
