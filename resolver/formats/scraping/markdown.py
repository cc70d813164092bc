"""Markdown, which is read by way of HTML."""

import re

from markdown_it import MarkdownIt

from resolver.formats.scraping.notation import brace_placeholders

_FRONT_MATTER = re.compile(r"\A\s*(---|\+\+\+)[ \t]*\n.{0,20000}?\n\1[ \t]*\n", re.DOTALL)
_TITLE = re.compile(r"^title *[:=] *(.*)$", re.MULTILINE)
_FOOTNOTE = re.compile(r"\[\^[\w-]{1,50}\](?!:)")
_SITE_LINK = re.compile(r"\[([^\[\]\n]{0,200})\]\(\{\{[^{}\n]{0,300}\}\}\)")
_NAME = re.compile(r"([*_]?)urn:[^\s|`<]{1,2048}", re.IGNORECASE)
_LONE_MARK = re.compile(r"\\[*_]|(?<![*_])[*_](?![*_])")
# Private-use stand-ins, so that a name's own "*" and "_" are not taken for emphasis.
_HIDE = {"*": "\ue000", "_": "\ue001"}
_SHOW = str.maketrans({hidden: shown for shown, hidden in _HIDE.items()})
_PLACED = ("tr_open", "list_item_open", "paragraph_open")


def to_html(text: str) -> str:
    """Convert Markdown to HTML. Rows and items carry their line's number in `data-line`."""
    title = ""
    if front := _FRONT_MATTER.match(text):
        found = _TITLE.search(front[0])
        title = f"<title>{found[1].replace('<', '&lt;')}</title>" if found else ""
        text = "\n" * front[0].count("\n") + text[front.end() :]
    text = _SITE_LINK.sub(r"\1", _FOOTNOTE.sub("", text.replace("\xa0", " ")))
    text = _NAME.sub(_protect, brace_placeholders(text, per_line=True))
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    tokens = parser.parse(text)
    for token in tokens:
        if token.type in _PLACED and token.map:
            token.attrSet("data-line", token.map[0] + 1)
    html: str = parser.renderer.render(tokens, parser.options, {})
    return title + html.translate(_SHOW)


def _protect(name: re.Match[str]) -> str:
    """Hide a name's own `*` and `_`. A last one that also stands before the name is emphasis."""
    opener = name[1]
    body = name[0][len(name[1]) :]
    closer = opener if opener and body.endswith(opener) else ""
    body = body[: len(body) - len(closer)]
    if closer and body.endswith(closer):  # Bold: the other half of the pair is outside the match.
        body = body[:-1]
        closer = closer * 2
    return opener + _LONE_MARK.sub(lambda mark: _HIDE[mark[0][-1]], body) + closer
