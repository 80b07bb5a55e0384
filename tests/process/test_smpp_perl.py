"""A real server, and Net::SMPP as its SMSC."""

import json
import subprocess

import pytest
from pytest_twisted import ensureDeferred

from tests.peers import PASSWORD
from tests.smpp import KEYS, PHONE
from tests.world import IPAGE, free_port, missing, program, until

MODULES = ["-MNet::SMPP", "-MJSON::PP", "-MEncode"]
# It gives ids in hex and reports them in decimal, and answers the last part of a text.
SMSC = r"""
$| = 1;
$listener = Net::SMPP->new_listen("127.0.0.1", port => shift, async => 1) or die;
print "ready\n";
until ($smsc = $listener->accept) {}
$id = 0x39f99dd5;
while ($pdu = $smsc->read_pdu) {
    @seq = (seq => $pdu->{seq});
    if ($pdu->{cmd} == 9) {
        $status = $pdu->{password} eq "s3cr3t" ? 0 : 14;
        $smsc->bind_transceiver_resp(@seq, status => $status, system_id => "perl");
    }
    $smsc->enquire_link_resp(@seq) if $pdu->{cmd} == 0x15;
    if ($pdu->{cmd} == 6) { $smsc->unbind_resp(@seq); print "unbound\n" }
    next if $pdu->{cmd} != 4;
    (undef, $total, $number, $data) = unpack "x3 C3 a*", $pdu->{short_message};
    $text = decode($pdu->{data_coding} == 8 ? "UTF-16BE" : "gsm0338", $data);
    print JSON::PP->new->ascii->encode([$pdu->{destination_addr}, $text]), "\n";
    $smsc->submit_sm_resp(@seq, message_id => sprintf "%x", ++$id);
    @from = (
        async => 1, source_addr_ton => 1, source_addr => $pdu->{destination_addr},
        destination_addr => $pdu->{source_addr},
    );
    $receipt = sprintf "id:%010d sub:001 dlvrd:001 stat:DELIVRD err:000 text:", $id;
    $smsc->deliver_sm(@from, esm_class => 4, short_message => $receipt);
    next if $number < $total or $pdu->{data_coding} != 8;
    $yes = encode("UTF-16BE", "Yes");
    $smsc->deliver_sm(@from, data_coding => 8, message_payload => $yes);
}
"""
PLAIN = "Bed 4 @ €5 [east]. " * 12 + "End"
WIDE = "Насос 3 🚑 " * 12 + "End"


@pytest.mark.slow
@ensureDeferred
async def test_net_smpp_takes_long_texts_and_returns_receipts_and_a_reply(world):
    perl = program("perl", "perl")
    if subprocess.run([perl, *MODULES, "-e1"], capture_output=True).returncode:
        missing("Net::SMPP, from Debian's libnet-smpp-perl")
    port = free_port()
    smsc = world.spawn(perl, *MODULES, "-e", SMSC, port)
    await smsc.says("ready")
    world.start({"type": "smpp", **KEYS, "endpoint": f"tcp:127.0.0.1:{port}"})
    login = "--server", world.endpoint("ipp"), "--user", "ops"
    for words in [PLAIN], [WIDE, "--choice", "Yes", "--choice", "No"]:
        argv = "send", *login, f"site:{PHONE}", *words
        finished = await world.run(*IPAGE, *argv, env={"IPAGE_PASSWORD": PASSWORD})
        assert finished.status == 0, finished
    await until(lambda: world.history("state") == ["delivered", "read"])
    await until(lambda: all(world.history("delivered_at")))
    assert world.history("choice")[1] == "Yes"

    await world.server.stopService()
    await smsc.says("unbound")
    numbers, parts = zip(*map(json.loads, smsc.out.splitlines()[1:-1]), strict=True)
    assert set(numbers) == {PHONE[1:]}
    assert "".join(parts[:2]) == PLAIN and "".join(parts[2:]).startswith(WIDE)
    assert len(parts) == 5
