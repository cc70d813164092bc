"""The inputs from which each target is fuzzed."""

import json

from tests.support.machine import FIXTURES, ROOT

P = "urn:mace:uni.example"
ENDINGS = {".html": 0, ".md": 1, ".csv": 2, ".txt": 3, ".json": 4}
SEEDS = {
    "names": [f"{P}:group:a:role=b#c", "urn:glue:iso6523:0208.0756996413", "urn:oid:1.2?=a#b"],
    "patterns": [f"{P}:a-{{x:digits}}:{{rest...}}", f"{P}:res:{{r}}:act:a,b#{{idp}}"],
    "headers": [
        f'["{P}:a"]',
        "a;b\\;c",
        "text/html;q=0.5",
        '<?a>; rel="next"',
        "max-age=5",
        "WyJ4Il0=",
    ],
    "templates": [f"{P}:group:${{a}}:role={{r}}\na,b\nx/y,z\n", "${a}\ndn: x\na: " + f"{P}:c\n"],
}
SEEDS["names"] += ["urn:schac:userStatus:es:a.es:x+ttl=20200101", "urn:lei:506700GE1G29325QX363"]
SEEDS["headers"] += ["Sun, 20 Dec 2026 05:00:00 GMT"]
SEEDS["rules"] = [
    f"{P}:group:{{g}}:role={{r}}\n{P}:group:a:role=b#c",
    f"{P}:res:{{r...}}\nURN:mace:Uni.example:res:a:act:b,c",
    "urn:schac:userStatus:es:{x}\nurn:mace:terena.org:schac:userStatus:es:a+ttl=20300101",
]
SEEDS["listings"] = [
    '[{"id": "1", "path": "/a/b", "subGroupCount": 1, "subGroups": [{"path": "/a/b/c"}]}]',
    '{"Resources": [{"path": "a"}], "totalResults": 2, "pagination": {"next": 2, "count": 3}}',
]
SEEDS["sheets"] = [
    '<d xmlns:table="t" xmlns:office="o"><table:table table:name="a">'
    '<table:table-row table:number-rows-repeated="2">'
    '<table:table-cell table:number-columns-repeated="2" table:formula="x" '
    'office:value-type="float" office:value="1"/></table:table-row></table:table></d>'
]
_UNMET = [{"name": f"{P}:a", "result": "near-miss", "reason": "typo", "value": f"{P}:b"}]
SEEDS["logs"] = [
    json.dumps({"timestamp": "2026-12-20T05:00:00Z", "id": "1"} | event)
    for event in (
        {"event": "value_dropped", "value": f"{P}:a", "reason": "retired", "suggestions": []},
        {"event": "access_refused", "rule": "a", "reason": "not-held", "unmet": _UNMET},
        {"event": "logins_counted", "changed": 1, "lost_a_value": 1, "log_refusals": True},
    )
]


def seeds(name):
    if name == "edits":
        return [(ROOT / "docs/examples/uni.example.json").read_bytes(), b'{"page": 1}']
    if name == "pages":
        files = [*(FIXTURES / "pages").iterdir(), ROOT / "docs/examples/uni.example.json"]
        return [bytes([ENDINGS[file.suffix]]) + file.read_bytes() for file in files]
    if name in ("ldif", "people"):
        return [file.read_bytes() for file in (FIXTURES / "scan").iterdir()]
    return [seed.encode() for seed in SEEDS[name]]
