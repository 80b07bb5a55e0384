"""What a client that has logged in may ask, besides sending, and how it is answered."""

from collections.abc import Awaitable, Callable

from twisted.internet.defer import CancelledError
from twisted.logger import Logger

from ipage.core.accounts.passwords import weakness
from ipage.core.history import report_mail
from ipage.core.intake import ordering
from ipage.core.request import Request, source_of
from ipage.listeners.ipp import batches, handlers
from ipage.listeners.ipp.handlers import Asked
from ipage.listeners.ipp.link import Link, TooBig
from ipage.model.account import Account
from ipage.model.alarm import Resolution, check_key
from ipage.model.edit import Edit
from ipage.model.refusal import AccountDisabled, Refusal, printable, quote
from ipage.wire.ipp import extras, layouts, logins
from ipage.wire.ipp.codes import (
    SEND,
    V1_2,
    Command,
    Connect,
    Login,
    Topic,
    failure,
    success,
)
from ipage.wire.ipp.frame import MAX_SIZE, Frame, Malformed

_log = Logger()

_Kind = tuple[str, int]
_Handler = Callable[[Link, Account, Frame], Awaitable[str | None]]
_Rule = Callable[[Request, Asked], str | None]

_LONGEST_TEXT = 4000
_NEVER_ANSWERED = {Command.OBJ_SAVE, Command.OBJ_DEL, Command.ACC_CHNG, Command.CONNECT}


def _asked(link: Link, request: Frame) -> Asked:
    dialect, room = link.dialect(request.delimiter), MAX_SIZE[link.settings.framing]
    return Asked(Topic(request.subtype), request.body, dialect, room, link.groups)


def _reading(rule: _Rule) -> _Handler:
    return lambda link, who, request: link.switchboard.read(
        who, rule, _asked(link, request)
    )


def _searching(rule: _Rule) -> _Handler:
    return lambda link, who, request: link.while_wanted(
        link.switchboard.search(who, rule, _asked(link, request))
    )


def _writing(rule: _Rule) -> _Handler:
    async def write(link: Link, account: Account, request: Frame) -> str | None:
        edit = Edit(can_confirm=False, source=source_of("iPP", link.client))
        answer = await link.switchboard.edit(account, edit, rule, _asked(link, request))
        for warning in edit.warnings:
            _log.warn(
                'After {command} {subtype:02X} from "{account}": {warning}',
                command=request.command,
                subtype=request.subtype,
                account=account.name,
                warning=printable(warning),
            )
        return answer

    return write


async def _client_ready(link: Link, account: Account, request: Frame) -> None:
    """Everything works with or without it."""


async def _change_password(link: Link, account: Account, request: Frame) -> str:
    passwords = logins.parse_change(request.body, link.dialect(request.delimiter))
    change = link.switchboard.logins.change_password
    link.set_login(await change(account, *passwords, link.client))
    changed = f'Password for "{account.name}" successfully changed.'
    warning = weakness(passwords[1], account.name)
    return f"{changed} {warning}" if warning else changed


async def _run_report(link: Link, account: Account, request: Frame) -> str:
    id = _asked(link, request).id
    await link.switchboard.read(account, handlers.check_report_is_held, id)
    report, mails = await link.switchboard.mail_report(account, id)
    return report_mail.describe(report, mails)[:_LONGEST_TEXT]


async def _check_extras(link: Link, account: Account, request: Frame) -> str:
    page, to = extras.parse_check(request.body, link.dialect(request.delimiter))
    order = batches.order_of(page, to)
    await link.switchboard.read(account, ordering.check_extras, order)
    return "The page would be accepted."


async def _resolve_recipient(link: Link, account: Account, request: Frame) -> str:
    asked = _asked(link, request)
    answer, found = await link.switchboard.look_up(
        link.origin(account),
        asked.parse(layouts.LOOKUP).recipient,
        None,
        lambda reading: handlers.resolve_recipient(reading, asked),
    )
    link.lookups.remember(found, link.switchboard.reactor.seconds())
    return answer


async def _resolve_alarm(link: Link, account: Account, request: Frame) -> str:
    key, text = extras.parse_resolution(request.body)
    origin = link.origin(account)
    accepted = await link.switchboard.resolve(origin, Resolution(check_key(key), text))
    return f"The alarm is resolved{' already' if accepted.again else ''}."


async def _presence(link: Link, account: Account, request: Frame) -> str:
    recipients = extras.parse_recipients(request.body)
    return extras.format_devices(await link.switchboard.ping(account, recipients))


_FOR_EACH_OBJECT = {
    Command.LOAD: _searching(handlers.load_objects),
    Command.OBJ_NEW: _writing(handlers.new_object),
    Command.OBJ_SAVE: _writing(handlers.save_object),
    Command.OBJ_DEL: _writing(handlers.delete_object),
    Command.QUERY_RUN: _searching(handlers.find_objects),
    Command.ACC_CHNG: _writing(handlers.assign_objects),
}
_HANDLERS: dict[_Kind, _Handler] = {
    **{(c, t): each for c, each in _FOR_EACH_OBJECT.items() for t in layouts.OBJECTS},
    (Command.CONNECT, Connect.CLIENT_READY): _client_ready,
    # Two of the specification's tables give "client ready" this subtype.
    (Command.CONNECT, Connect.NOT_CONNECTED): _client_ready,
    (Command.LOGIN, Login.CHANGE): _change_password,
    (Command.LOAD, Topic.ACCOUNT): _reading(handlers.load_account),
    (Command.LOAD, Topic.SYSTEM): _reading(handlers.load_type_names),
    (Command.LOAD, Topic.CARRIER): _reading(handlers.load_carriers),
    (Command.LOAD, Topic.CARRIER_SUMMARY): _reading(handlers.load_carriers),
    (Command.LOAD, Topic.MESSAGE_SETTINGS): _reading(handlers.load_message_settings),
    (Command.OBJ_SAVE, Topic.MESSAGE_SETTINGS): _writing(
        handlers.save_message_settings
    ),
    (Command.ACC_CHNG, Topic.ACCOUNT): _writing(handlers.change_account),
    (Command.QUERY_RUN, Topic.RUN_REPORT): _run_report,
    (Command.QUERY_RUN, Topic.SENT_MESSAGES): _searching(handlers.query_sent),
    (Command.QUERY_RUN, Topic.RECIPIENT): _resolve_recipient,
    (Command.QUERY_RUN, Topic.TEMPLATE_TO_SEND): _reading(handlers.template_to_send),
    (Command.QUERY_RUN, Topic.EXTRAS): _check_extras,
    (Command.QUERY_RUN, Topic.RESOLVE_ALARM): _resolve_alarm,
    (Command.QUERY_RUN, Topic.PRESENCE): _presence,
    (Command.QUERY_RUN, Topic.QUESTION): batches.ask,
    (Command.QUERY_RUN, Topic.BATCH): batches.count,
}
_KNOWN = {
    *_HANDLERS,
    (Command.LOGIN, Login.LOGIN),
    (Command.MSG_SEND, SEND),
    (Command.SEND_ESCLT, SEND),
    (Command.SEND_EXTRA, SEND),
}


def check_known(request: Frame, version: int) -> None:
    too_new = request.subtype == Topic.FOLDER and version < V1_2
    if too_new or (request.command, request.subtype) not in _KNOWN:
        what = f"{quote(request.command)} {request.subtype:02X}"
        raise Malformed(f"{what} is not a request in iPP {version >> 4}.{version & 15}")


async def answer(link: Link, account: Account, request: Frame) -> None:
    check_known(request, link.version)
    command, subtype = request.command, request.subtype
    try:
        body = await _HANDLERS[command, subtype](link, account, request)
        if body is not None:
            link.reply_with_listing(request, command, success(subtype), body)
    except AccountDisabled:
        raise
    except CancelledError:
        pass  # The client has gone.
    except TooBig:
        cause = (
            f"The answer is larger than {MAX_SIZE[link.settings.framing]} bytes. "
            "Use a narrower query, or large framing."
        )
        link.reply(request, command, failure(subtype), cause)
    except (Refusal, Malformed) as error:
        if command in _NEVER_ANSWERED:
            _log.warn(
                'Refused {command} {subtype:02X} from "{account}": {cause}',
                command=command,
                subtype=subtype,
                account=account.name,
                cause=printable(str(error).replace("\n", " ")),
            )
        elif isinstance(error, Malformed):
            raise
        else:
            link.reply(request, command, failure(subtype), str(error)[:_LONGEST_TEXT])
