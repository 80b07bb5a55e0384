"""A radio base station, which keeps receipts and replies until told to drop them."""

from attrs import frozen
from zope.interface import implementer

from ipage import interfaces as ipage
from ipage import toolkit


@frozen(kw_only=True)
class Settings:
    endpoint: ipage.ClientEndpoint
    timeout: float = 10.0
    poll_interval: float = 5.0


@implementer(ipage.ICarrier, ipage.IPollingCarrier)
@implementer(ipage.IReceiptCarrier, ipage.IReplyCarrier)
class Mesh:
    concurrency = 1
    reports_read = native_choices = False
    check_address = staticmethod(toolkit.pager_id)
    spell = staticmethod(toolkit.spell_ascii)

    def __init__(self, settings, context):
        self.settings, self.context = settings, context
        self.poll_interval = settings.poll_interval

    def station(self):
        context, settings = self.context, self.settings
        to = context.endpoint(settings.endpoint)
        return toolkit.Conversation(context.reactor, to, timeout=settings.timeout)

    async def send(self, fragment):
        unit = toolkit.address_of(fragment, self.check_address)
        async with self.station() as station:
            answer = await station.ask(f"TX {unit} {fragment.text}", r"ID \d+|NO")
        if answer == "NO":
            raise ipage.MessageRefused("The station has no such unit.")
        return ipage.Sent(reference=answer.split()[1])

    async def poll(self, outstanding):
        mailroom, answers = self.context.mailroom, r"NONE|\d+ (GOT|MSG) .+"
        async with self.station() as station:
            while (news := await station.ask("NEWS", answers)) != "NONE":
                number, kind, rest = news.split(" ", 2)
                if kind == "GOT":
                    receipt = ipage.Receipt(rest, ipage.Progress.DELIVERED)
                    await mailroom.receipt(receipt)
                else:
                    unit, _, text = rest.partition(" ")
                    reply = ipage.Incoming(key=number, sender=unit, text=text)
                    await mailroom.incoming(reply)
                await station.ask(f"DROP {number}", "OK")


mesh = ipage.CarrierType(name="mesh", settings=Settings, carrier=Mesh)
