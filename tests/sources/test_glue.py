"""GLUE's five authorities."""

import asyncio
import json
from urllib.parse import parse_qs, urlsplit

import pytest
from aiohttp import web
from stdnum.iso7064 import mod_97_10

from resolver.net.transport import FetchError, Naptr
from resolver.sources import peppol
from resolver.sources.gleif.records import read_reply
from resolver.sources.iana import read_enterprises
from tests.support.machine import sample
from tests.support.names import codes
from tests.support.story import url
from tests.support.upstream import document

GLUE = {"lei_url": url("gleif"), "pen_url": url("pen"), "peppol_directory_url": url("directory")}
ORGANISATIONS = {
    0: "Reserved",
    1: "M&#252;ller R&D",
    2: "Unassigned",
    3: "",
    5: "42",
    6: "---none---",
}
PEN_LIST = "Decimal\n| Organization\n{}\n\nEnd of Document\n".format(
    "".join(
        f"{n}\n  {name}\n    Contact Person\n      c&example.org\n"
        for n, name in ORGANISATIONS.items()
    )
).encode()


def lei(number):
    stem = f"TEST{number:014}"
    return stem + mod_97_10.calc_check_digits(stem)


def resource(code, status="ISSUED", successor=None):
    entity = {
        "legalName": {"name": f"Firm {code}"},
        "legalAddress": {
            "addressLines": ["1 Road"],
            "city": "Riga",
            "country": "LV",
            "region": None,
        },
        "jurisdiction": "LV",
        "status": "ACTIVE",
        "successorEntity": {"lei": successor, "name": None},
    }
    return {"attributes": {"lei": code, "entity": entity, "registration": {"status": status}}}


def gleif_reply(target, known):
    parts = urlsplit(target)
    if parts.query:
        asked = parse_qs(parts.query)["filter[lei]"][0].split(",")
        assert len(asked) <= int(parse_qs(parts.query)["page[size]"][0]) <= 200
        return 200, {"data": [known[code] for code in asked if code in known]}
    code = parts.path.rpartition("/")[2]
    return (200, {"data": known[code]}) if code in known else (404, {"errors": []})


@pytest.fixture
def known(story):
    records = {lei(1): resource(lei(1))}

    def reply(request):
        status, body = gleif_reply(request.url, records)
        headers = {"content-type": "application/vnd.api+json", "cache-control": "private"}
        return status, headers, json.dumps(body).encode()

    story.script.replies["*"] = reply
    story.serve("pen", PEN_LIST)
    story.start(glue=GLUE)
    return records


def path(number):
    return f"gleif/lei-records/{lei(number)}"


class TestLei:
    async def test_every_spelling_shares_one_look_up(self, story, known):
        record = await story.ask(f"urn:lei:{lei(1)}", "registered", path(1))
        assert (record.entry.title, record.equivalents) == (
            f"Firm {lei(1)}",
            (f"urn:glue:lei:{lei(1).lower()}", f"glue:lei:{lei(1).lower()}"),
        )
        assert (record.entry.data["jurisdiction"], record.entry.data["address"]["city"]) == (
            "LV",
            "Riga",
        )
        assert (record.chain[-1].holder, record.chain[-1].source) == ("GLEIF", url("gleif"))
        other = await story.ask(f"glue:lei:{lei(1)}", "registered")
        assert other.equivalents == (record.urn, f"glue:lei:{lei(1).lower()}")
        twin = await story.ask(f"urn:glue:iso6523:0199.{lei(1)}", "registered")
        assert twin.equivalents == (f"glue:iso6523:0199.{lei(1)}",)

    @pytest.mark.parametrize(
        ("registration", "status", "warnings"),
        [
            ("LAPSED", "registered", ["lei-lapsed"]),
            ("PENDING_TRANSFER", "registered", []),
            ("MERGED", "retired", []),
            ("ANNULLED", "retired", []),
            ("SOMETHING_NEW", "unknown", []),
        ],
    )
    async def test_statuses(self, story, known, registration, status, warnings):
        known[lei(2)] = resource(lei(2), registration, successor=lei(1))
        record = await story.ask(f"urn:glue:lei:{lei(2)}", status, path(2))
        assert (codes(record), record.replaced_by) == (warnings, f"urn:glue:lei:{lei(1).lower()}")

    async def test_a_no_is_kept_too_and_goes_stale(self, story, known):
        await story.ask(f"urn:lei:{lei(9)}", "unregistered", path(9))
        await story.ask(f"urn:glue:lei:{lei(9)}", "unregistered")
        story.break_("*")
        story.now += 3600
        await story.ask(f"urn:lei:{lei(9)}", "unknown", path(9), stale=True)

    async def test_nothing_is_asked_for_a_bad_check_digit_or_an_authority(self, story, known):
        await story.ask(f"urn:lei:{lei(1)[:-2]}00", "invalid")
        for authority in ("lei", "pen", "gln", "duns", "iso6523"):
            await story.ask(f"urn:glue:{authority}", "registered")
        await story.ask("urn:glue:other:1", "unknown")

    @pytest.mark.parametrize(
        ("status", "kind", "body"),
        [
            (404, "text/html", b"<h1>"),
            (404, "text/plain", b"page not found"),
            (200, "text/html", b"<h1>"),
            (200, "application/json", {"data": resource(lei(2))}),
        ],
    )
    async def test_a_strange_reply_is_no_verdict(self, story, known, status, kind, body):
        story.serve(path(1), body, status, content_type=kind)
        await story.ask(f"urn:lei:{lei(1)}", "unavailable", path(1))

    async def test_absence_from_one_page_of_several_is_no_verdict(self, story, known):
        story.serve(
            "gleif/lei-records", {"data": [known[lei(1)]], "meta": {"pagination": {"lastPage": 2}}}
        )
        records = await story.engine.records([f"urn:lei:{lei(n)}" for n in (1, 2)])
        assert [record.status for record in records] == ["registered", "unavailable"]

    async def test_replicas_share_the_budget(self, story, known, tmp_path):
        engines = [
            story.start(glue=GLUE, cache={"store": tmp_path / "db"}).engine for _ in range(2)
        ]
        statuses = [
            (await engines[n % 2].answer(f"urn:lei:{lei(n)}")).record.status for n in range(2, 62)
        ]
        assert statuses == ["unregistered"] * 55 + ["unavailable"] * 5
        assert len(story.script.asked) == 55
        story.now += 61
        assert (await story.record(f"urn:lei:{lei(61)}")).status == "unregistered"

    async def test_429_is_honoured(self, story, known):
        story.serve(path(2), b"", 429, retry_after="30")
        await story.ask(f"urn:lei:{lei(2)}", "unavailable", path(2))
        del story.script.replies[path(2)]
        await story.wait(29)
        await story.ask(f"urn:lei:{lei(1)}", "unavailable")
        await story.wait(8)
        await story.ask(f"urn:lei:{lei(1)}", "registered", path(1))

    async def test_a_batch_goes_200_to_a_request_over_tls(self, upstream, live, tmp_path):
        records = {lei(n): resource(lei(n)) for n in range(0, 450, 2)}

        async def api(request):
            assert request.headers["Accept"] == "application/vnd.api+json"
            status, body = gleif_reply(request.path_qs, records)
            return web.json_response(body, status=status)

        upstream.serve("*", api)
        resolver = await live(glue={"lei_url": upstream.url}, cache={"store": tmp_path / "db"})
        found = await resolver.resolve_many(f"urn:lei:{lei(n)}" for n in range(450))
        assert [record.valid for record in found] == [True, False] * 225
        assert len(upstream.requests) == 3

    async def test_a_slow_store_does_not_split_a_batch(self, story, known):
        delays = iter([0, 0.1, 0, 0])  # Each name is sought in two formats.

        async def slow_get(key):
            await asyncio.sleep(next(delays))

        story.engine.sources.store.get = slow_get
        await story.engine.records([f"urn:lei:{lei(n)}" for n in (1, 2)])
        await story.fetched("gleif/lei-records")

    async def test_the_operator_can_replace_or_add_an_authority(self, story, known):
        story.serve("own", document("urn:glue", f"lei:{lei(7)}", "campus:A1"))
        story.start(
            glue=GLUE,
            registry=[{"prefix": p, "url": url("own")} for p in ("urn:lei", "urn:glue:campus")],
        )
        await story.ask(f"urn:glue:iso6523:0199.{lei(7)}", "registered", "own")
        await story.ask(f"urn:lei:{lei(1)}", "unregistered")
        await story.ask("glue:CAMPUS:A1", "registered", "own")

    async def test_recorded_replies(self, story, known):
        expected = {"issued": "registered", "lapsed": "registered", "retired": "retired"}
        for file in sample("gleif").iterdir():
            kind, _, code = file.stem.partition("-")
            if kind == "list":
                records, whole = read_reply(file.read_bytes())
                assert (len(records), whole) == (15, False)
                continue
            code = lei(9) if kind == "404" else code
            story.serve(
                f"gleif/lei-records/{code}",
                file.read_bytes(),
                404 if kind == "404" else 200,
                content_type="application/vnd.api+json",
            )
            record = await story.record(f"urn:lei:{code}")
            assert record.status == expected.get(kind, "unregistered")
            assert kind == "404" or (record.entry.title and record.entry.data["address"]["country"])


class TestPen:
    async def test_verdicts_from_one_fetch(self, story, known):
        records = await story.engine.records([f"urn:glue:pen:{n}" for n in range(8)])
        await story.fetched("pen")
        assert [(record.status, record.entry and record.entry.title) for record in records] == [
            ("unregistered", None),
            ("registered", "Müller R&D"),
            ("unregistered", None),
            ("registered", None),
            ("unregistered", None),
            ("registered", "42"),
            ("registered", None),
            ("unknown", None),
        ]
        assert "Contact" not in repr(records)

    async def test_a_cut_off_download_never_replaces_a_good_one(self, story, known):
        await story.ask("urn:glue:pen:5", "registered", "pen")
        story.serve("pen", PEN_LIST[:100])
        story.now += 3600
        await story.ask("urn:glue:pen:5", "registered", "pen", stale=True)

    async def test_a_file_saved_on_windows_serves_offline(self, story, tmp_path):
        trimmed = PEN_LIST.replace(b"  \n", b"\n").replace(b"\n", b"\r\n")
        (tmp_path / "pen.txt").write_bytes(b"\xef\xbb\xbf" + trimmed)
        story.start(glue={"pen_file": tmp_path / "pen.txt"}, network={"offline": True})
        record = await story.ask("urn:glue:pen:3", "registered")
        assert (record.entry.title, record.chain[-1].source) == (None, "file")

    def test_ianas_list(self):
        body = sample("enterprise-numbers.txt").read_bytes()
        enterprises = read_enterprises(body)
        assert (enterprises.highest, enterprises.names[42031], enterprises.names[5923]) == (
            55041,
            "42",
            "Internet2",
        )
        free = [line.strip(b" ()").lower() for line in body.splitlines() if line[2:3].strip()]
        assert (
            len(enterprises.names) + free.count(b"unassigned") + free.count(b"reserved") == 54_926
        )
        assert "A Contact" not in enterprises.names.values()


async def test_gln_and_duns_are_delegated(story, known):
    record = await story.ask("urn:glue:gln:5060917510004", "delegated")
    assert record.entry.data["gs1_organisation"] == "GS1 UK"
    assert record.entry.urls[0] == "https://id.gs1.org/417/5060917510004"
    assert (
        await story.ask("urn:glue:iso6523:0088.5060917510004", "delegated")
    ).entry == record.entry
    await story.ask("urn:glue:gln:1400000000007", "delegated")
    await story.ask("urn:glue:duns:012345678", "delegated")


class TestPeppol:
    NAME = "urn:glue:iso6523:0208.0677424046"
    OWNER = "yrudm3nqrm76uobzh4griobewmqd4mx574cfdtm75zphrex4ydya.peppol.test"

    @pytest.fixture
    def s(self, story):
        story.script.zones[self.OWNER] = (
            [Naptr(1, 1, "U", "Meta:SMP", "!.*!https://smp.test!", ".")],
            60,
        )
        story.serve(
            "directory",
            {"matches": [{"entities": [{"name": [{"name": "Firma", "language": "nl"}]}]}]},
        )
        return story.start(glue=GLUE | {"peppol": True, "peppol_zone": "peppol.test"})

    async def test_it_adds_the_endpoint_and_the_name(self, s):
        record = await s.ask(self.NAME, "delegated", "directory", f"dns {self.OWNER}")
        assert (record.entry.title, record.entry.data["peppol"]["endpoint"]) == (
            "Firma",
            "https://smp.test",
        )
        assert s.script.requests[0].url.endswith(
            "?participant=iso6523-actorid-upis::0208:0677424046"
        )

    async def test_absence_failure_and_slowness_leave_the_verdict(self, s):
        s.script.zones[self.OWNER] = FetchError("the DNS query timed out")
        s.serve("directory", b"")
        s.hold("directory")
        (record,) = await s.engine.records([self.NAME], within=0.02)
        assert (record.status, record.entry, codes(record)) == (
            "delegated",
            None,
            ["peppol-unavailable"],
        )
        s.release("directory")
        await asyncio.sleep(0)

    async def test_a_persons_number_is_never_sent(self, s):
        assert (await s.ask("urn:glue:iso6523:0007.5560360793", "delegated")).personal

    async def test_it_is_off_by_default(self, story, known):
        assert "Belgian" in (await story.ask(self.NAME, "delegated")).fields["scheme"]

    def test_the_old_form_of_a_directory_name(self):
        assert peppol.name_in(
            sample("peppol/directory-example-2017.json").read_bytes(), "9915:test"
        )
