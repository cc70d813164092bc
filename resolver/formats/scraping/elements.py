"""What one HTML element means to us."""

import re

from msgspec import Struct
from selectolax.lexbor import LexborHTMLParser, LexborNode

from resolver.registry.document import DocumentError

HEADINGS = {f"h{level}": level for level in range(1, 7)}

_MAX_DEPTH = 200
_CLASS = re.compile(r"\.([\w-]++)\s*+(?=,|$)")
_TAG = re.compile(r"<(/?)([A-Za-z][\w:-]*)")
_SELF_CLOSING = re.compile(
    "a|area|base|br|col|dd|dt|embed|hr|img|input|li|link|meta|option|p|param|path|source|"
    "tbody|td|tfoot|th|thead|tr|track|use|wbr"
)
_DROPPED = re.compile("aside|button|footer|head|nav|noscript|script|select|style|sup|svg|template")
_NAVIGATION = re.compile(
    r"(?:^|\s)(?:toc|toc-macro|nav|navbar|navbox|navigation|menu|sidebar|breadcrumbs?|footer|"
    r"footnotes|comments?|comments-section|examples?|plugin_pagetree)(?:\s|$)"
)


class Style(Struct, frozen=True):
    """The formatting in force at a point of a page."""

    struck: bool = False
    bold: bool = False
    marked: bool = False
    preformatted: bool = False
    in_cell: bool = False
    depth: int = 0


def check_nesting(text: str) -> None:
    """Refuse a page that is nested too deeply. The parser's time grows with the depth's square."""
    still_open: dict[str, int] = {}
    depth = 0
    for tag in _TAG.finditer(text):
        name = tag[2].lower()
        is_closing = bool(tag[1])
        if _SELF_CLOSING.fullmatch(name) or (is_closing and not still_open.get(name)):
            continue
        step = -1 if is_closing else 1
        still_open[name] = still_open.get(name, 0) + step
        depth += step
        if depth > 10 * _MAX_DEPTH:
            raise DocumentError("is nested too deeply")


def styled(node: LexborNode, outer: Style, struck: frozenset[str]) -> Style:
    """The formatting inside an element."""
    if outer.depth > _MAX_DEPTH:
        raise DocumentError("is nested too deeply")
    tag = node.tag
    css = (node.attributes.get("style") or "").lower()
    bold = outer.bold or tag in ("b", "strong") or "bold" in css
    by_class = bool(struck) and not struck.isdisjoint((node.attributes.get("class") or "").split())
    is_struck = by_class or tag in ("s", "del", "strike") or "line-through" in css
    return Style(
        struck=outer.struck or is_struck,
        bold=bold,
        marked=outer.marked or bold or tag in ("a", "code", "tt", "kbd", "samp"),
        preformatted=outer.preformatted or tag == "pre",
        in_cell=outer.in_cell,
        depth=outer.depth + 1,
    )


def is_dropped(node: LexborNode) -> bool:
    """Whether an element is no part of the page's content."""
    if _DROPPED.fullmatch(node.tag or ""):
        return True
    attributes = node.attributes
    # Excel puts the end of any text that overflows its cell in a hidden span.
    if not attributes or node.tag == "span" or node.tag in HEADINGS:
        return "mw-editsection" in (attributes.get("class") or "")
    css = (attributes.get("style") or "").replace(" ", "")
    labels = " ".join(attributes.get(key) or "" for key in ("id", "class", "role")).lower()
    return "hidden" in attributes or "display:none" in css or bool(_NAVIGATION.search(labels))


def struck_classes(page: LexborHTMLParser) -> frozenset[str]:
    """Spreadsheets and word processors strike text through by class."""
    rules = (
        rule.rpartition("{") for sheet in page.css("style") for rule in sheet.text().split("}")
    )
    return frozenset(
        name
        for selectors, _, declarations in rules
        if "line-through" in declarations
        for name in _CLASS.findall(selectors)
    )


def is_contents_link(item: LexborNode) -> bool:
    """Whether an item only links to a part of the same page."""
    first = next(item.iter(include_text=True, skip_empty=True), None)
    return bool(first and first.tag == "a" and (first.attributes.get("href") or "").startswith("#"))


def enclosing_table(node: LexborNode) -> LexborNode | None:
    """The nearest table around an element."""
    parent = node.parent
    while parent is not None and parent.tag != "table":
        parent = parent.parent
    return parent


def span(node: LexborNode, attribute: str) -> int:
    """How many rows or columns a cell covers, within limits."""
    value = (node.attributes.get(attribute) or "").strip()
    return max(int(value), 1) if value.isascii() and value.isdigit() and len(value) < 5 else 1
