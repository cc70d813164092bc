"""The pages, in real Chromium."""

import json

import pytest

from tests.support.browser import chromium
from tests.support.daemon import Daemon
from tests.support.upstream import document

P = "urn:mace:uni.example"
NASTY = '"><script>document.title="owned"</script><img src=/x onerror=alert(1)>'
UNIVERSITY = "urn:schac:homeOrganizationType:za:university"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    entry = {
        "urn": f"{P}:d:a/../b#c",
        "title": NASTY,
        "description": NASTY,
        "data": {NASTY: NASTY},
        "urls": ["javascript:alert(1)", "https://uni.example/"],
    }
    child = {"prefix": f"{P}:d", "holder": NASTY, "page": "JavaScript:alert(1)"}
    (folder / "urn.json").write_text(
        json.dumps(document(P, entry, {"urn": NASTY}, *map(str, range(60)), delegations=[child]))
    )
    with Daemon(
        folder, registry=[{"prefix": P, "file": "urn.json"}], network={"offline": True}
    ) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, site):
    context = browser.new_context(java_script_enabled=False, base_url=site.url)
    yield context.new_page()
    context.close()


def paste(page, text):
    """By keyboard alone."""
    page.goto("/")
    page.get_by_label("Paste a name").fill(text)
    page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_a_pasted_name_is_explained(page):
    paste(page, UNIVERSITY)
    assert page.locator("h1").inner_text() == "Yes: this name is registered"
    assert page.locator(".segment > div").all_inner_texts() == [
        "urn:schac:homeOrganizationType:",
        "za:university",
    ]
    assert page.locator(".tree strong").all_inner_texts() == ["REFEDS", "SAFIRE"]


def test_an_invalid_name_has_its_character_pointed_at(page):
    paste(page, "urn:mace:egi.eu:group:köln")
    assert page.locator("mark").inner_text() == "ö"
    page.get_by_role("link", name="k%C3%B6ln").click()
    assert "k%C3%B6ln" in page.locator(".specimen").inner_text()


def test_a_personal_name_stays_out_of_the_address_bar_and_the_title(page, site):
    paste(page, "urn:schac:personalUniqueID:IT:CF:SECRET1")
    assert page.locator("a[href*=SECRET1]").count() == 0
    page.get_by_role("button", name="it:CF:SECRET1").click()
    assert page.locator("h1").inner_text().startswith("Yes")
    assert (page.url, "SECRET1" in page.title()) == (f"{site.url}/", False)


def test_a_pasted_list(page):
    paste(page, f"{UNIVERSITY}\n\nnonsense\nurn:mace:nobody")
    assert [text.split()[-1] for text in page.locator(".rows .badge").all_inner_texts()] == [
        "registered",
        "invalid",
        "unknown",
    ]


def test_a_pasted_header_is_checked_name_by_name(page):
    paste(page, f"{UNIVERSITY};{P}:61, {P}:res:a:act:read,write")
    assert page.locator(".rows .name").all_inner_texts() == [
        UNIVERSITY,
        f"{P}:61",
        f"{P}:res:a:act:read,write",
    ]
    assert "one by one" in page.locator(".notes").inner_text()


def test_the_home_page_offers_the_operators_branches_first(page):
    page.goto("/")
    page.locator(".rows a").first.click()
    assert page.locator("h1").inner_text() == P


def test_browsing_and_searching(page):
    page.goto("/browse")
    for name in ("urn:mace", P, "Next →"):
        page.get_by_role("link", name=name, exact=True).click()
    page.get_by_role("link", name="a/../b#c").click()
    assert page.locator("h1").inner_text().startswith("Yes")
    page.goto("/search")
    page.get_by_role("searchbox").fill("safire")
    page.get_by_role("button", name="Search").click()
    assert "urn:mace:safire.ac.za" in page.locator(".rows").inner_text()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_page_fits_a_phone_runs_nothing_and_stays_on_this_host(browser, site, scheme):
    page = browser.new_page(
        viewport={"width": 340, "height": 700}, color_scheme=scheme, base_url=site.url
    )
    requested, complaints = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on(
        "console",
        lambda message: "Content Security" in message.text and complaints.append(message.text),
    )
    paths = [
        "/",
        f"/resolve/{P}:d:a%2F..%2Fb%23c",
        f"/resolve/{NASTY.replace('/', '%2F')}",
        "/resolve/urn:mace:terena.org:schac:homeOrganizationType:za:tvet",
        "/resolve/urn:lei:506700GE1G29325QX363",
        f"/browse/{P}:d",
        f"/search?q={NASTY}",
        "/status",
        "/nowhere",
    ]
    for path in paths:
        assert "default-src 'none'" in page.goto(path).headers["content-security-policy"]
        assert page.locator("script, img, a[href^=javascript i]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, path
    red = page.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")
    assert (red > 128) == (scheme == "light")
    assert (complaints, [url for url in requested if not url.startswith(site.url)]) == ([], [])
    page.close()
