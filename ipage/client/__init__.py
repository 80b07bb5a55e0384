"""
An iPP client, for ipage and for i-Page. This package is public API.

    client = await connect(reactor, "tcp:127.0.0.1:6022", "ops", password)
    result = await client.send(Page(1, "5550100", "Bed 4 needs help"))
    await client.close()
"""

from ipage.client._channel import (
    BadAnswer,
    ClientError,
    Disconnected,
    LoginFailed,
    RequestFailed,
)
from ipage.client._client import Client, connect
from ipage.model.account import Permission
from ipage.model.codes import (
    AddressType,
    CarrierKind,
    ConnectionType,
    Priority,
    Result,
    SentStatus,
)
from ipage.model.directory import Contact, Folder, Group, Template, TypeName
from ipage.model.masks import Report, Schedule
from ipage.model.message import Destination
from ipage.model.preferences import MessageSettings, Period, SentQuery
from ipage.model.report import (
    AutoPeriod,
    Column,
    DateRange,
    ReportEmail,
    TextSearch,
)
from ipage.model.schedule import Ending, MonthDay, Repeat
from ipage.model.tally import Batch, BatchPerson, BatchReply
from ipage.model.twoway import DevicePresence
from ipage.wire.ipp.layouts import CarrierInfo, Match, Profile, SentMessage
from ipage.wire.ipp.sending import Page, SendResult
from ipage.wire.ipp.templates import TemplateToSend

__all__ = [
    "AddressType",
    "AutoPeriod",
    "BadAnswer",
    "Batch",
    "BatchPerson",
    "BatchReply",
    "CarrierInfo",
    "CarrierKind",
    "Client",
    "ClientError",
    "Column",
    "ConnectionType",
    "Contact",
    "DateRange",
    "Destination",
    "DevicePresence",
    "Disconnected",
    "Ending",
    "Folder",
    "Group",
    "LoginFailed",
    "Match",
    "MessageSettings",
    "MonthDay",
    "Page",
    "Period",
    "Permission",
    "Priority",
    "Profile",
    "Repeat",
    "Report",
    "ReportEmail",
    "RequestFailed",
    "Result",
    "Schedule",
    "SendResult",
    "SentMessage",
    "SentQuery",
    "SentStatus",
    "Template",
    "TemplateToSend",
    "TextSearch",
    "TypeName",
    "connect",
]
