"""HTML to blocks. Navigation, comments and scripts are dropped here."""

import re
from contextlib import suppress
from urllib.parse import urljoin

from msgspec.structs import replace
from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError

from resolver.formats.scraping.blocks import (
    EMPTY,
    MAX_COLUMNS,
    Block,
    Cell,
    Heading,
    ListItem,
    Paragraph,
    Row,
    Table,
    tidy,
)
from resolver.formats.scraping.elements import (
    HEADINGS,
    Style,
    check_nesting,
    enclosing_table,
    is_contents_link,
    is_dropped,
    span,
    struck_classes,
    styled,
)
from resolver.formats.scraping.notation import (
    brace_placeholders,
    introduces_examples,
    starts_with_name,
)
from resolver.registry.document import DocumentError

_CHARSET = re.compile(rb"<meta[^>]{0,200}charset=[\"']?([\w-]+)", re.IGNORECASE)
_BLOCKS = re.compile(
    "article|blockquote|dd|details|div|dl|dt|h[1-6]|li|main|ol|p|pre|section|tr|ul"
)


class _Text:
    """Gathers one cell."""

    def __init__(self) -> None:
        self.runs: list[tuple[str, Style]] = []
        self.links: list[str] = []

    def break_line(self) -> None:
        self.runs.append(("\n", Style()))

    def cell(self) -> Cell:
        def where(quality: str) -> str:
            return tidy("".join(t if getattr(style, quality) else " " for t, style in self.runs))

        text = tidy("".join(text for text, _ in self.runs))
        if not text and not self.links:
            return EMPTY
        return Cell(
            text=text,
            links=tuple(self.links),
            struck=where("struck"),
            bold=where("bold"),
            marked=where("marked"),
        )


def declared_charset(body: bytes) -> str | None:
    """The encoding that a page names for itself."""
    match = _CHARSET.search(body[:4096])
    return match[1].decode() if match else None


def is_selector(selector: str) -> bool:
    """Whether this is a valid CSS selector."""
    try:
        LexborHTMLParser("<p>").css(selector)
    except SelectolaxError:
        return False
    return True


def html_blocks(text: str, selector: str | None, url: str | None) -> list[Block]:
    """A page as headings, paragraphs, list items and tables."""
    text = brace_placeholders(text, per_line=False)
    check_nesting(text)
    page = LexborHTMLParser(text)
    reader = _Reader(page, url)
    if title := page.css_first("title"):
        reader.blocks.append(Heading(0, tidy(title.text())))
    if selector is None:
        roots = [page.body] if page.body else []
    elif not is_selector(selector):
        raise DocumentError("cannot be narrowed: the selector is not valid CSS")
    elif not (roots := page.css(selector)):
        raise DocumentError("has nothing that matches the selector")
    reader.read(roots)
    return [block for block in reader.blocks if block is not None]


class _Reader:
    """Goes through a page's elements in order, and gathers their text into blocks."""

    def __init__(self, page: LexborHTMLParser, url: str | None) -> None:
        self.blocks: list[Block | None] = []
        self._url = url
        self._struck = struck_classes(page)
        self._text = _Text()
        self._in_item = False
        self._seen: set[int] = set()
        self._counts = {"table": 0, "list item": 0, "paragraph": 0}
        self._line: str | None = None
        # A table that holds tables or headings only lays out the page.
        self._layout = {
            table.mem_id
            for inner in page.css("td table, td h1, td h2")
            if (table := enclosing_table(inner)) is not None
        }

    def read(self, roots: list[LexborNode]) -> None:
        chosen = {node.mem_id for node in roots}
        for root in roots:
            if root.mem_id not in self._seen:
                # A selector may pick out a table's rows, which mean nothing without the table.
                if root.tag in ("tbody", "thead", "tr"):
                    self._table(enclosing_table(root) or root, Style(), chosen)
                else:
                    self._element(root, Style())
                self._end_paragraph()

    def _children(self, node: LexborNode, style: Style) -> None:
        for child in node.iter(include_text=True):
            if child.is_text_node:
                text = child.text_content or ""
                if not style.preformatted:
                    text = text.replace("\n", " ")
                self._text.runs.append((text, style))
            elif child.is_element_node and not is_dropped(child):
                if child.tag == "dd" and child.mem_id in self._seen:
                    continue  # It was read with its term.
                self._element(child, style)

    def _element(self, node: LexborNode, outer: Style) -> None:
        self._seen.add(node.mem_id)
        tag = node.tag or ""
        style = styled(node, outer, self._struck)
        if tag == "a":
            self._link(node.attributes.get("href") or "")
        if tag == "table" and not style.in_cell and node.mem_id not in self._layout:
            self._table(node, style)
        elif tag == "var":
            self._text.runs.append((f"{{{node.text().strip('<>{} ')}}}", style))
        elif tag != "br" and not _BLOCKS.fullmatch(tag):
            self._children(node, style)
        elif tag in ("li", "dt") and not style.in_cell:
            self._item(node, style)
        elif tag == "br" or style.in_cell or self._in_item:
            self._text.break_line()
            self._children(node, style)
            self._text.break_line()
        elif tag in HEADINGS:
            self._end_paragraph()
            self.blocks.append(Heading(HEADINGS[tag], self._cell(node, style).text))
        else:
            self._end_paragraph()
            self._line = node.attributes.get("data-line")
            self._children(node, style)
            self._end_paragraph()

    def _item(self, node: LexborNode, style: Style) -> None:
        if not self._in_item:
            self._end_paragraph()
        outer = self._text
        nested = self._in_item
        index = len(self.blocks)
        place = self._place("list item", node.attributes.get("data-line"))
        self.blocks.append(None)
        self._text = _Text()
        self._in_item = True
        self._children(node, style)
        sibling = node.next if node.tag == "dt" else None
        while sibling is not None and sibling.tag in ("dd", "-text", "-comment"):
            if sibling.tag == "dd":
                self._element(sibling, style)
            sibling = sibling.next
        inner = self._text
        self._text = outer
        self._in_item = nested
        cell = inner.cell()
        outer_text = outer.cell().text if nested and len(outer.runs) < 200 else ""
        # "Date: …" below a name belongs to that name, and so do names below "Examples:".
        if nested and (not starts_with_name(cell.text) or introduces_examples(outer_text)):
            outer.break_line()
            outer.runs += [("- ", Style()), (cell.text.replace("\n", "\n- "), Style())]
            outer.links += inner.links
        elif not is_contents_link(node):
            self.blocks[index] = ListItem(place, cell)

    def _table(self, node: LexborNode, style: Style, chosen: set[int] | None = None) -> None:
        self._end_paragraph()
        table = self._place("table", None)
        caption = ""
        rows = list[Row]()
        above: dict[int, tuple[Cell, int]] = {}
        count = 0
        for part in node.iter():
            self._seen.add(part.mem_id)
            if part.tag == "caption":
                caption = self._cell(part, style).text
            for row in (row for row in part.iter() if row.tag == "tr"):
                self._seen.add(row.mem_id)
                count += 1
                cells = self._cells(row, styled(row, style, self._struck), above)
                wanted = chosen is None or {part.mem_id, row.mem_id} & chosen
                if not is_dropped(row) and (wanted or all(cell.is_header for cell in cells)):
                    line = row.attributes.get("data-line")
                    rows.append(Row(f"line {line}" if line else f"{table}, row {count}", cells))
        self.blocks.append(Table(rows, caption))

    def _cells(
        self, row: LexborNode, style: Style, above: dict[int, tuple[Cell, int]]
    ) -> list[Cell]:
        """Return a row's cells.

        `above` has the cells that earlier rows extend into this one, and for how many more rows.
        """
        cells: list[Cell] = []

        def fill_from_above() -> None:
            while (column := len(cells)) in above:
                cell, left = above.pop(column)
                cells.append(cell)
                if left > 1:
                    above[column] = (cell, left - 1)

        for node in row.iter():
            fill_from_above()
            if node.tag in ("td", "th") and len(cells) < MAX_COLUMNS:
                across = span(node, "colspan")
                down = span(node, "rowspan")
                cell = self._cell(node, styled(node, style, self._struck))
                cell = replace(cell, is_header=node.tag == "th", spans=across > 1)
                for covered in (cell, *[EMPTY] * (min(across, MAX_COLUMNS) - 1)):
                    if down > 1:
                        above[len(cells)] = (covered, down - 1)
                    cells.append(covered)
        fill_from_above()
        return cells

    def _cell(self, node: LexborNode, style: Style) -> Cell:
        outer = self._text
        self._text = _Text()
        self._children(node, replace(style, in_cell=True))
        inner = self._text
        self._text = outer
        return inner.cell()

    def _end_paragraph(self) -> None:
        if not self._in_item:
            cell = self._text.cell()
            self._text = _Text()
            if cell.text:
                self.blocks.append(Paragraph(self._place("paragraph", self._line), cell))

    def _link(self, href: str) -> None:
        if href and not href.startswith("#"):
            with suppress(ValueError):
                self._text.links.append(urljoin(self._url or "", href.strip()))

    def _place(self, kind: str, line: str | None) -> str:
        self._counts[kind] += 1
        return f"line {line}" if line else f"{kind} {self._counts[kind]}"
