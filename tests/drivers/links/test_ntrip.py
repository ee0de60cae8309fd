import asyncio
import ssl
import subprocess
from base64 import b64encode
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from drivers.links import ntrip, reconnect
from drivers.links.address import PASSWORD_VARIABLE, USER_VARIABLE
from drivers.links.live import open_link
from drivers.links.ntrip_protocol import MAX_NAMES, Reply, gga_sentence
from drivers.links.reconnect import LinkError
from tests.drivers.links.rigs import SENTENCE, chunk, first_state, hold, listen, pieces, read_request, server
from tests.support import program

ICY = b"ICY 200 OK\r\n"
HTTP = b"HTTP/1.1 200 OK\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\ntransfer-encoding:  Chunked\r\n\r\n"
BODY = b"\xd3\x00\x00\x47\xea\x4b\r\n\r\n" + bytes(range(256)) + SENTENCE
NAMES = [b"ROOF00GBR0", b"MAST00GBR0", b"\x1b[2JBELL\x07", *(b"Z%03d" % n for n in range(500))]
TABLE = b"".join(b"STR;%s;Town;RTCM 3.3;\r\n" % name for name in NAMES) + b"ENDSOURCETABLE\r\n"


@pytest.fixture(autouse=True)
def short_pauses_and_no_credentials(monkeypatch):
    monkeypatch.setattr(reconnect, "FIRST_PAUSE_S", 0.01)
    monkeypatch.delenv(USER_VARIABLE, raising=False)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


def caster(*replies, requests=None, **options):
    """Gives each client the next reply, and the last one for ever."""
    requests = [] if requests is None else requests

    def handle(peer):
        requests.append(read_request(peer))
        peer.sendall(replies[min(len(requests), len(replies)) - 1])

    return server(handle, **options)


@pytest.mark.parametrize(
    "reply",
    [
        ICY + BODY,
        ICY + b"\r\n" + BODY,
        b"ICY 200 OK\n\n" + BODY,
        ICY + b"Server: A caster/1.0\r\nDate: today\r\n\r\n" + BODY,
        b"HTTP/1.0 200 OK\r\n\r\n" + BODY,
        CHUNKED + b"".join(map(chunk, pieces(BODY, 40))) + b"0\r\n\r\nafter the end",
        CHUNKED + b"%X;session=1\r\n%s\r\nnot a size\r\nmore" % (len(BODY), BODY),
        HTTP + BODY,
        HTTP + b"Server:Caf\xc3\xa9\r\nVia: " + b"x" * 300 + b"\r\n\tand more\r\n" + BODY,
        CHUNKED[:-2] + chunk(BODY),
    ],
    ids=[
        *("icy", "blank line", "bare line feeds", "headers", "http", "chunked", "broken chunk"),
        *("status line alone", "no blank line", "chunked with no blank line"),
    ],
)
def test_the_body_is_the_same_wherever_the_reply_is_cut(reply):
    cuts = [[reply[:at], reply[at:]] for at in range(len(reply))]
    for parts in [*cuts, list(pieces(reply, 1))]:
        assert b"".join(map(Reply().feed, parts)) == BODY


@given(
    st.sampled_from([b"", ICY, CHUNKED, b"HTTP/1.1 200 OK\r\n", b"SOURCETABLE 200 OK\r\n"]),
    st.lists(st.sampled_from([b"\r", b"\n", b"\r\n", b"A: b", b"Ab: c", b"1f", b"0", b";"]) | st.binary()),
)
def test_any_reply_reads_alike_whole_and_in_pieces(start, parts):
    whole, cut = Reply(), Reply()
    assert whole.feed(start + b"".join(parts)) == b"".join(map(cut.feed, [start, *parts]))
    assert whole.head == cut.head


@pytest.mark.parametrize("start", [b"", b"HTTP/1.1 200 OK\r\n" + b"X-Filler: 1\r\n" * 100])
def test_an_endless_header_is_refused(start):
    reply = Reply()
    reply.feed(start)
    with pytest.raises(LinkError, match="over 16384 bytes"):
        reply.feed(b"x" * 16385)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-400, 20000))
@example(33.99999999999, -0.00000000001, 0)
def test_another_parser_reads_our_gga(lat_deg, lon_deg, height_m):
    sentence = gga_sentence((lat_deg, lon_deg, height_m), datetime(2024, 1, 1, 12, 30, 5))
    gga = NMEAReader.parse(sentence)
    assert (gga.lat, gga.lon) == pytest.approx((lat_deg, lon_deg), abs=1e-6)
    assert gga.alt + gga.sep == pytest.approx(height_m, abs=0.051)
    assert all(float(field) % 100 < 60 for field in sentence.split(b",")[2:5:2])


def test_the_request_of_each_version(monkeypatch):
    monkeypatch.setenv(USER_VARIABLE, "me")
    monkeypatch.setenv(PASSWORD_VARIABLE, "a\r\nX-Extra: 1")
    requests = []
    with caster(ICY + BODY, requests=requests) as port:
        for options in ("position=-35.5,149.25,800", "version=1"):
            assert first_state(f"ntrip://127.0.0.1:{port}/R%C3%96%3F?{options}").up
    second, first = (request.split("\r\n") for request in requests)
    common = [
        f"Host: 127.0.0.1:{port}",
        "User-Agent: NTRIP gnss-integrity",
        "Authorization: Basic " + b64encode(b"me:a\r\nX-Extra: 1").decode(),
    ]
    assert first == ["GET /R%C3%96%3F HTTP/1.0", *common, "", ""]
    assert second[:5] == ["GET /R%C3%96%3F HTTP/1.1", *common, "Ntrip-Version: Ntrip/2.0"]
    assert second[6].startswith("Ntrip-GGA: $GPGGA,") and ",3530.00000,S,14915.00000,E," in second[6]


def test_a_caster_that_refuses_version_2_gets_version_1():
    requests = []
    with caster(b"HTTP/1.0 400 Bad Request\r\n\r\n", ICY + BODY, requests=requests) as port:
        listen(f"ntrip://127.0.0.1:{port}/ROOF", lambda heard: heard.data == BODY)
    assert ["Ntrip/2.0" in request for request in requests] == [True, False]


@pytest.mark.parametrize("answer", [ICY, HTTP])
def test_gga_goes_out_once_the_position_is_known_and_follows_it(answer, monkeypatch):
    monkeypatch.setattr(ntrip, "GGA_INTERVAL_S", 0.05)
    positions = iter([None, None, (float("nan"), 0, 0), *((lat, 5.0, 0.0) for lat in range(40, 90))])

    def network_caster(peer):
        read_request(peer)
        peer.sendall(answer)
        with peer.makefile("rb") as lines:
            for line in lines:
                peer.sendall(line)

    with server(network_caster) as port:
        url = f"ntrip://127.0.0.1:{port}/NEAR"
        heard = listen(url, lambda heard: heard.data.count(b"\n") == 3, position=lambda: next(positions))
    assert [NMEAReader.parse(line).lat for line in bytes(heard.data).splitlines(True)] == [40, 41, 42]


@pytest.mark.parametrize("answer", [ICY, HTTP])
def test_a_silent_mountpoint_suggests_a_position(answer):
    with server(lambda peer: (read_request(peer), peer.sendall(answer), hold(peer))) as port:
        assert "?position=" in first_state(f"ntrip://127.0.0.1:{port}/NEAR?silence=0.4").message


@pytest.mark.parametrize(
    "replies",
    [
        [b"SOURCETABLE 200 OK\r\nServer: A caster\r\n\r\n" + TABLE],
        [CHUNKED.replace(b"gnss/data", b"gnss/sourcetable") + b"".join(map(chunk, pieces(TABLE)))],
        [b"HTTP/1.1 404 Not Found\r\n\r\n", b"HTTP/1.1 200 OK\r\n\r\n" + TABLE],
        [HTTP + TABLE],
        [HTTP + b"Content-Type: text/plain\r\n\r\nCAS;host;2101\r\n" + TABLE],
        [ICY + TABLE],
    ],
    ids=["version 1", "version 2", "not found", "no blank line", "plain text", "as a stream"],
)
def test_a_wrong_mountpoint_gets_the_nearest_names(replies):
    with caster(*replies) as port:
        state = first_state(f"ntrip://127.0.0.1:{port}/roof00bel")
    assert "no mountpoint roof00bel; the nearest names are ROOF00GBR0, " in state.message
    assert "?[2JBELL?" in state.message and state.message.count(",") == 4
    assert not state.up and not state.fatal


def test_an_endless_source_table_is_read_only_so_far():
    def endless(peer):
        read_request(peer)
        peer.sendall(HTTP + b"STR;ROOF1;\r\n" + b"STR;Z;\r\n" * MAX_NAMES + b"STR;ROOF2;\r\n")
        while True:
            peer.sendall(b"STR;Z;\r\n" * 1000)

    with server(endless) as port:
        assert first_state(f"ntrip://127.0.0.1:{port}/ROOF").message.endswith("names are ROOF1, Z")


@pytest.mark.parametrize(
    "reply",
    [b"HTTP/1.1 401 Unauthorized\r\n\r\n", b"HTTP/1.0 403 Forbidden\r\n", b"ERROR - Bad Password\r\n"],
)
def test_a_wrong_password_says_so_and_is_not_tried_again_soon(reply):
    async def follow(link):
        events = link.events()
        state = await anext(events)
        with suppress(TimeoutError):
            await asyncio.wait_for(anext(events), 0.2)  # twenty ordinary pauses
        return state

    requests = []
    with caster(reply, requests=requests) as port:
        state = asyncio.run(follow(open_link(f"ntrip://me:hunter2@127.0.0.1:{port}/ROOF")))
    assert state.fatal and "password" in state.message and "hunter2" not in state.message
    assert len(requests) == 1


def test_a_password_that_worked_before_gets_another_chance(monkeypatch):
    monkeypatch.setattr(ntrip, "LOCKED_OUT_PAUSE_S", 0.01)
    with caster(ICY + BODY, b"HTTP/1.1 401 Unauthorized\r\n\r\n", ICY + BODY) as port:
        heard = listen(f"ntrip://me:hunter2@127.0.0.1:{port}/ROOF", lambda heard: heard.data == BODY * 2)
    assert heard.said("worked before") and not any(state.fatal for state in heard.states)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"HTTP/1.1 503 \x1b[31mBusy hunter2 bWU6aHVudGVyMg==\r\n\r\n", "'HTTP/1.1 503 ?[31mBusy *** ***'"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", "not an NTRIP stream"),
        (b"SSH-2.0-" + b"x" * 900 + b"\r\n", "not an NTRIP stream"),
    ],
    ids=["busy", "web page", "another protocol"],
)
def test_other_replies_are_quoted_safely(reply, words):
    with caster(reply) as port:
        state = first_state(f"ntrip://me:hunter2@127.0.0.1:{port}/ROOF")
    assert words in state.message and len(state.message) < 200 and not state.up


def test_an_authority_that_the_user_names_is_not_held_to_the_strict_profile(monkeypatch):
    def strict_context(cafile):  # as from Python 3.13
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    named, system = ntrip._tls_context("ours.pem"), ntrip._tls_context(None)
    assert system.verify_flags & ssl.VERIFY_X509_STRICT and not named.verify_flags & ssl.VERIFY_X509_STRICT
    assert named.check_hostname and named.verify_mode == ssl.CERT_REQUIRED


def test_tls_checks_the_authority_and_the_host_before_any_password_is_sent(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    arguments = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=caster -addext"
    files = ["-keyout", key, "-out", certificate]
    command = [program("openssl"), *arguments.split(), "subjectAltName=IP:127.0.0.1", *files]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    requests = []
    with caster(CHUNKED + chunk(BODY), requests=requests, tls=tls) as port:
        assert "not trusted" in first_state(f"ntrips://me:pw@127.0.0.1:{port}/ROOF").message
        assert "mismatch" in first_state(f"ntrips://me:pw@localhost:{port}/ROOF?ca={certificate}").message
        assert not requests
        listen(f"ntrips://me:pw@127.0.0.1:{port}/ROOF?ca={certificate}", lambda heard: heard.data == BODY)
    with server(lambda peer: (peer.sendall(ICY), hold(peer))) as port:
        assert "write ntrip://" in first_state(f"ntrips://127.0.0.1:{port}/ROOF").message
