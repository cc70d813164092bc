"""Each shipped recipe, against a stand-in of its API's shape with 250 groups."""

import json
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.recipes import recipes

NAMES = [*(f"g{number}" for number in range(249)), "lab (2)"]
SRAM = "urn:mace:surf.nl:sram:scim:extension:Group"


def keycloak(query, _url):
    assert query == {"search": "%", "populateHierarchy": "false"}
    top = {"id": "1", "name": "top", "path": "/top", "subGroupCount": 250, "subGroups": []}
    below = {"parentId": "1", "subGroupCount": 0, "subGroups": []}
    return [top, *({"id": name, "name": name, "path": f"/top/{name}"} | below for name in NAMES)]


def entra(query, url):
    start = int(query.get("$skiptoken", 0))
    link = {"@odata.nextLink": f"{url}?$skiptoken={start + 100}"} if start < 200 else {}
    return {"value": [{"displayName": name} for name in NAMES[start:][:100]], **link}


def authentik(query, _url):
    page = int(query.get("page", 1))
    pagination = {"next": page + 1 if page < 3 else 0, "count": 250}
    names = NAMES[(page - 1) * 100 :][:100]
    return {"pagination": pagination, "results": [{"name": name} for name in names]}


def okta(query, url):
    start = int(query.get("after", 0))
    link = {"link": f'<{url}?after=200>; rel="next"'} if not start else {}
    return [{"profile": {"name": name}} for name in NAMES[start:][:200]], link


def perun(_query, _url):
    return [{"name": f"top:{name}"} for name in NAMES]


def comanage(_query, _url):
    groups = [{"Name": name, "Status": "Active"} for name in NAMES]
    return {"CoGroups": [*groups, {"Name": "gone", "Status": "Suspended"}]}


def iam(query, _url):
    names = NAMES[int(query.get("startIndex", 1)) - 1 :][:100]
    return {"totalResults": 250, "Resources": [{"displayName": f"top/{name}"} for name in names]}


def sram(_query, _url):
    rows = [{"displayName": name, SRAM: {"urn": f"uni:{name}"}} for name in NAMES]
    return {"startIndex": 0, "Resources": rows}


def egi(_query, _url):
    return {"data": [{"name": name} for name in NAMES]}


STAND_INS = {
    "urn:geant:keycloak.example": (keycloak, "group:top:lab%20%282%29:role=member#aai.example"),
    "urn:geant:entra.example": (entra, "group:lab%20(2)"),
    "urn:geant:authentik.example": (authentik, "group:lab%20(2)"),
    "urn:geant:okta.example": (okta, "group:lab%20(2)"),
    "urn:geant:perun.example:group:physics": (perun, "top:lab%20(2)#perun.example"),
    "urn:geant:comanage.example": (comanage, "group:lab+%282%29"),
    "urn:mace:uni.example:group": (None, "lab"),
    "urn:geant:uni.example": (iam, "group:top:lab%20(2)"),
    "urn:mace:surf.nl:sram:group:uni": (sram, "lab%20(2)"),
    "urn:mace:egi.eu:group": (egi, "lab%20(2):role=member#aai.egi.eu"),
}


@pytest.mark.parametrize("prefix", recipes())
async def test_a_recipe_reads_every_group(story, prefix, tmp_path, monkeypatch):
    recipe = recipes()[prefix]
    stand_in, last_name = STAND_INS[prefix]
    monkeypatch.chdir(tmp_path)
    for key in recipe.keys() & {"token_file", "client_secret_file"}:
        (tmp_path / recipe[key]).write_text("secret")
    (tmp_path / "groups.ldif").write_text("dn: cn=lab\ncn: lab\ndescription: Lab")

    def reply(request):
        url, _, query = request.url.partition("?")
        content = stand_in(dict(parse_qsl(query)), url)
        content, headers = content if isinstance(content, tuple) else (content, {})
        return 200, {"content-type": "application/json"} | headers, json.dumps(content).encode()

    story.script.replies["*"] = reply
    if "token_url" in recipe:
        story.serve(urlsplit(recipe["token_url"]).path[1:], {"access_token": "t"})
    record = await story.start(registry=[recipe]).record(f"{prefix}:{last_name}")
    assert record.status == "registered"
    absent = await story.record(f"{prefix}:group:gone")
    assert absent.status == ("unregistered" if recipe.get("complete") else "unknown")
    assert "file" in recipe or recipe["ttl"] <= 3600
