"""A batch: the pages of one send. Its id is that of its first message."""

from collections.abc import Iterable

from attrs import Factory, define

from ipage.model.message import Message


@define
class OpenBatch:
    """
    @ivar id: 0 until its first page is stored.
    @ivar devices: Those that it pages.
    """

    id: int = 0
    devices: set[object] = Factory(set)


@define
class OpenBatches:
    """
    The batches that one request has begun.

    Its pages that say the same are one batch, until a device is paged a second time.
    """

    _by_wording: dict[object, OpenBatch] = Factory(dict)

    def __bool__(self) -> bool:
        return bool(self._by_wording)

    def place(self, page: Message) -> OpenBatch:
        """The batch for a page that is about to be stored."""
        wording, device = wording_of(page), _device_of(page)
        batch = self._by_wording.get(wording)
        if batch is None or device in batch.devices:
            batch = self._by_wording[wording] = OpenBatch()
        batch.devices.add(device)
        return batch

    def reopen(self, stored: Iterable[Message]) -> None:
        """Go on with the batches of pages that an earlier write has stored."""
        for page in stored:
            batch = self._by_wording.get(wording := wording_of(page))
            if batch is None or batch.id != page.batch:
                batch = self._by_wording[wording] = OpenBatch(page.batch)
            batch.devices.add(_device_of(page))

    def copy(self) -> "OpenBatches":
        """For a write to change, since that may be undone."""
        return OpenBatches(
            {
                wording: OpenBatch(batch.id, set(batch.devices))
                for wording, batch in self._by_wording.items()
            }
        )


def wording_of(page: Message) -> object:
    # An escalation's page is a question or not as its carrier needs.
    question = None if page.escalation_id else page.question
    return page.text, page.subject, page.priority, question


def _device_of(page: Message) -> object:
    whom = page.address or page.contact
    return page.carrier_id, whom, page.pin, page.escalation_id, page.step
