"""What ``/metrics`` measures, in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ipage.core.dispatch.meters import BOUNDS, OUTCOMES, Meter
from ipage.core.history.overview import CarrierRecord
from ipage.core.switchboard import StoreError
from ipage.core.triggers import heartbeats
from ipage.model.escalation import Standing
from ipage.model.heartbeat import Pulse
from ipage.model.machine import Machine
from ipage.web.exchange import Answer, Call

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Snapshot(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics


async def answer(call: Call) -> Answer:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Snapshot(await _measure(call)))
    registry.register(_Snapshot(list(_of_machine(call.switchboard.machine))))
    return Answer(200, generate_latest(registry), _MEDIA_TYPE)


async def _measure(call: Call) -> list[Metric]:
    switchboard = call.switchboard
    try:
        stored = [
            *_of_carriers(await call.while_wanted(switchboard.carriers())),
            *_of_escalations(await call.while_wanted(switchboard.escalation_counts())),
            _of_heartbeats(await switchboard.query(heartbeats.counts)),
        ]
    except StoreError:
        stored = []
    # A counter that first appears at 1 shows no increase.
    meters = {route.name: Meter() for route in switchboard.routes}
    up = GaugeMetricFamily(
        "ipage_database_up",
        "Whether pages can be stored.",
        bool(stored) and not switchboard.fault,
    )
    listeners = GaugeMetricFamily(
        "ipage_listeners_down",
        "Listeners that can take nothing in.",
        len(switchboard.failing_listeners),
    )
    return [up, listeners, *stored, *_of_meters(meters | switchboard.dispatcher.meters)]


def _of_machine(machine: Machine) -> Iterator[Metric]:
    yield CounterMetricFamily(
        "ipage_log_lines_dropped",
        "Lines that the log could not take.",
        machine.dropped_log_lines,
    )
    subscribers = GaugeMetricFamily(
        "ipage_subscriber_up",
        "Whether it is taking events, and keeping up.",
        labels=["subscriber"],
    )
    for name, status in machine.subscribers().items():
        subscribers.add_metric([name], status == "ok")
    yield subscribers
    if machine.free_bytes is not None:
        yield GaugeMetricFamily(
            "ipage_disk_free_bytes", "On the database's disk.", machine.free_bytes
        )


def _of_carriers(carriers: list[CarrierRecord]) -> Iterator[Metric]:
    gauges: dict[tuple[str, str], list[float]] = {
        ("carrier_up", "Whether it can send."): [
            each.status in ("ok", "suspect") for each in carriers
        ],
        ("carrier_failing", "Whether it is suspect, down or on trial."): [
            each.failing for each in carriers
        ],
        ("carrier_last_success_timestamp_seconds", "When it last sent a page."): [
            each.last_success_at.timestamp() if each.last_success_at else 0
            for each in carriers
        ],
        ("queue_depth", "Messages that are due and have not ended."): [
            each.waiting - each.held for each in carriers
        ],
        ("held_messages", "Messages whose time has not come."): [
            each.held for each in carriers
        ],
        ("queue_oldest_age_seconds", "How long the oldest due message has waited."): [
            each.oldest_seconds for each in carriers
        ],
    }
    for (name, meaning), values in gauges.items():
        gauge = GaugeMetricFamily(f"ipage_{name}", meaning, labels=["carrier"])
        for carrier, value in zip(carriers, values, strict=True):
            if carrier.status != "disabled" or name != "carrier_up":
                gauge.add_metric([carrier.name], value)
        yield gauge


def _of_escalations(counts: Mapping[Standing, int]) -> Iterator[Metric]:
    yield GaugeMetricFamily(
        "ipage_escalations_open", "Escalations under way.", counts[Standing.OPEN]
    )
    ended = CounterMetricFamily(
        "ipage_escalations", "Escalations that have ended.", labels=["outcome"]
    )
    for state, count in counts.items():
        if state is not Standing.OPEN:
            ended.add_metric([state.value], count)
    yield ended


def _of_heartbeats(counts: Mapping[Pulse, int]) -> Metric:
    gauge = GaugeMetricFamily("ipage_heartbeats", "In each state.", labels=["state"])
    for state, count in counts.items():
        gauge.add_metric([state.value], count)
    return gauge


def _of_meters(meters: Mapping[str, Meter]) -> Iterator[Metric]:
    ended = CounterMetricFamily(
        "ipage_messages", "Messages that have ended.", labels=["carrier", "outcome"]
    )
    latency = HistogramMetricFamily(
        "ipage_send_latency_seconds",
        "From a message's release until its carrier had all of it.",
        labels=["carrier"],
    )
    bounds = [*map(floatToGoString, BOUNDS), "+Inf"]
    for name, meter in meters.items():
        for outcome in OUTCOMES:
            ended.add_metric([name, outcome], meter.outcomes[outcome])
        buckets = list(zip(bounds, accumulate(meter.latencies), strict=True))
        latency.add_metric([name], buckets, meter.seconds)
    yield from (ended, latency)
