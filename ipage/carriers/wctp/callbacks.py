"""Taking the news that a gateway posts."""

import hmac
import math

from twisted.logger import Logger

from ipage.carriers.wctp.message_ids import MessageIds
from ipage.carriers.wctp.news import News, NewsStore
from ipage.interfaces import Callback, CallbackAnswer, ICarrierContext, Secret
from ipage.toolkit import monotonic
from ipage.wire.wctp.documents import (
    Code,
    Confirmation,
    Document,
    Failure,
    SubmitRequest,
    Success,
    Version,
    VersionQuery,
    VersionResponse,
)
from ipage.wire.wctp.reading import BadOperation, read
from ipage.wire.wctp.writing import MEDIA_TYPE, write

_SECONDS_BETWEEN_WARNINGS = 60


class CallbackReceiver:
    _log = Logger()

    def __init__(
        self,
        context: ICarrierContext,
        token: Secret | None,
        ids: MessageIds,
        news: NewsStore,
    ) -> None:
        self._context = context
        self._token = token
        self._ids = ids
        self._news = news
        self._warned_at = -math.inf

    async def answer(self, request: Callback) -> CallbackAnswer:
        """If the news cannot be stored this raises, and the server answers 503."""
        if request.method != "POST":
            return CallbackAnswer(405, b"WCTP documents are posted.\n")
        try:
            operation = read(request.body)
        except BadOperation as error:
            return self._refuse(error.failure, error.version)
        document, version = operation.document, operation.version
        if isinstance(document, VersionQuery):
            return _answer(VersionResponse("ipage"), version)
        if not isinstance(document, News):
            cause = "Only receipts, replies and messages are taken here."
            return self._refuse(Failure(Code.UNSUPPORTED, cause), version)
        if doubt := await self._why_not_trusted(request, document):
            return self._refuse(Failure(Code.BAD_SECURITY_CODE, doubt), version)
        await self._news.store(document)
        return _answer(Confirmation(Success(Code.ACCEPTED, "Accepted")), version)

    async def _why_not_trusted(self, request: Callback, news: News) -> str:
        if self._token is not None:
            parties = news if isinstance(news, SubmitRequest) else news.header
            offered = request.path.strip("/"), parties.originator.security_code
            token = self._token.value.encode()
            if any(
                hmac.compare_digest(text.encode(errors="replace"), token)
                for text in offered
            ):
                return ""
            return "The callback token is missing or wrong."
        if isinstance(news, SubmitRequest):
            return "A message that answers no page needs a callback token."
        if await self._ids.is_ours(news.header.response_to.strip()):
            return ""
        return "No page was sent with that messageID."

    def _refuse(self, failure: Failure, version: Version) -> CallbackAnswer:
        now = monotonic(self._context.reactor).seconds()
        if now - self._warned_at >= _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = now
            self._log.warn(
                'Carrier "{name}" has refused a callback: {cause}',
                name=self._context.name,
                cause=failure.text,
            )
        return _answer(Confirmation(failure), version)


def _answer(document: Document, version: Version) -> CallbackAnswer:
    return CallbackAnswer(200, write(document, version), MEDIA_TYPE)
