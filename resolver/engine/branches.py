"""The operator's `[[registry]]` tables, checked, and the places where walks start."""

from collections.abc import Iterator
from contextlib import contextmanager

from resolver import namespaces
from resolver.config import Config, ConfigError
from resolver.config.model import BranchSettings
from resolver.engine.key_files import read_pins, read_private_key
from resolver.formats.reading import Options
from resolver.formats.templates import EntryList
from resolver.formats.templates.rows import compile_query
from resolver.name import InvalidNameError
from resolver.namespaces import aarc, terena
from resolver.net.trust import Trust, origin_of
from resolver.record import Hop, Via
from resolver.registry.source import Source
from resolver.registry.tree import Authority
from resolver.snapshot import Snapshot
from resolver.sources import KINDS
from resolver.sources.base import Branch
from resolver.sources.registries import options_of


class Branches:
    """The configured branches by prefix, and those that are published by their public name."""

    def __init__(self, config: Config) -> None:
        """Raises `ConfigError` for what only the grammars and the files themselves can show."""
        glue = config.glue
        urls = [glue.lei_url, glue.pen_url, glue.peppol_directory_url]
        urls += filter(None, (branch.url or branch.resolver for branch in config.registry))
        urls += filter(None, (branch.token_url for branch in config.registry))
        written = frozenset(map(origin_of, urls))
        with _in_table("network"):
            self.common_trust = Trust(config, written)
        self.by_prefix: dict[str, Branch] = {}
        self.published: dict[str, Branch] = {}
        for index, settings in enumerate(config.registry):
            with _in_table(f"registry[{index}]"):
                self._add(settings, Trust(config, written, settings))

    def starts(self, snapshot: Snapshot) -> Iterator[Authority]:
        """The snapshot's roots, then the branches, which so take a root's place."""
        yield from snapshot.roots.values()
        for prefix, branch in self.by_prefix.items():
            via: Via = "root" if prefix.count(":") == 1 else "config"
            holder = branch.settings.holder
            private = branch.trust.has_credentials
            yield Authority(prefix, via, holder, page=None, source=branch.source, private=private)

    def root_hops(self, snapshot: Snapshot) -> dict[str, Hop]:
        """Return the hop that opens the chains of each namespace's configured branches."""
        hops = {prefix.removeprefix("urn:"): snapshot.hop(prefix) for prefix in snapshot.roots}
        for prefix, branch in self.by_prefix.items():
            if prefix.count(":") == 1:
                hops[prefix.removeprefix("urn:")] = Hop(
                    prefix=prefix,
                    holder=branch.settings.holder,
                    via="root",
                    page=None,
                    source=branch.label,
                    as_of=None,
                    evidence="configured",
                )
        return hops

    def _add(self, settings: BranchSettings, trust: Trust) -> None:
        prefix = _prefix_of(settings)
        if prefix in self.by_prefix:
            raise ConfigError(f"{prefix} is configured twice", key="prefix")
        _check_selector(settings.selector)
        check_recipe(options_of(settings, prefix))
        pins = read_pins(settings.key_file) if settings.key_file else ()
        signing_key = read_private_key(settings.sign_key_file) if settings.sign_key_file else None
        for kind in KINDS.values():
            if location := kind.configured(settings):
                self.by_prefix[prefix] = Branch(
                    prefix=prefix,
                    settings=settings,
                    source=Source(kind.name, location, branch=prefix, keys=pins),
                    label=kind.label(location),
                    trust=trust,
                    signing_key=signing_key,
                )
        if settings.publish is not None:
            self._publish(settings.publish, self.by_prefix[prefix])

    def _publish(self, name: str, branch: Branch) -> None:
        if name in self.published:
            raise ConfigError(f'"{name}" is used twice', key="publish")
        if branch.trust.has_credentials and not branch.settings.publish_names:
            raise ConfigError(
                "the source needs credentials; to let anyone read its names and titles, set "
                "publish_names = true",
                key="publish",
            )
        self.published[name] = branch


def _prefix_of(settings: BranchSettings) -> str:
    try:
        prefix = namespaces.prefix(settings.prefix)
    except InvalidNameError as fault:
        raise ConfigError(f"expected the start of a URN. {fault}", key="prefix") from None
    if settings.resolver is not None:
        prefix = aarc.plain(prefix)  # It is compared with a name's identity.
    if prefix == terena.PREFIX:
        raise ConfigError("the names below it are resolved under urn:schac; use that", key="prefix")
    return prefix


def _check_selector(selector: str | None) -> None:
    if selector is None:
        return
    from resolver.formats.scraping.html import is_selector

    if not is_selector(selector):
        raise ConfigError('expected a CSS selector, such as "#main table"', key="selector")


def check_recipe(options: Options) -> None:
    """Raise `ConfigError` for a template or a JSONPath that cannot work."""
    recipe = options.recipe
    if recipe is None:
        return
    try:
        EntryList(recipe, options.prefix or "")
    except ValueError as fault:
        raise ConfigError(str(fault), key="template") from None
    for key, query in {"rows": recipe.rows, "next": recipe.next}.items():
        try:
            if isinstance(query, str):
                compile_query(query)
        except ValueError as fault:
            raise ConfigError(str(fault), key=key) from None


@contextmanager
def _in_table(table: str) -> Iterator[None]:
    """Have each error that is raised within name this table."""
    try:
        yield
    except ConfigError as error:
        raise error.in_table(table) from None
