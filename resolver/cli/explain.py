"""`urn-resolver explain`."""

import asyncio
from typing import TYPE_CHECKING

import click

from resolver.cli.common import FAILED, USAGE, Settings, complain, configured, print_json
from resolver.cli.daemon_client import DaemonClient, server_option
from resolver.cli.input_files import opened, shown_name
from resolver.config import Config
from resolver.engine.engine import Engine
from resolver.engine.preload import Preloader
from resolver.idp.authorize import Authorizer
from resolver.idp.check import Checker
from resolver.idp.explain import Explainer, Explanation
from resolver.idp.judgement import Judge
from resolver.idp.login import TooManyNamesError
from resolver.name import MAX_NAMES
from resolver.text.display import excerpt

if TYPE_CHECKING:
    from resolver.scan.person import Person

_MOST_ROUNDS = 16
"""Each round gets at least one hop further down a chain."""


@click.command()
@click.argument("source", metavar="FILE")
@click.option("--rule", "rules", metavar="NAME", multiple=True, help="By default, every rule.")
@click.option("--issuer", metavar="ID", help="Apply policy.issuers for this identity provider.")
@server_option("Ask the daemon at this address, and so get its answer.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@configured
def explain(
    settings: Settings,
    source: str,
    rules: tuple[str, ...],
    issuer: str | None,
    server: str | None,
    as_json: bool,
) -> int:
    """Show why one person does or does not get in.

    FILE is their LDIF entry, userinfo JSON, JWT or SAML response, and - is standard input. It exits
    1 if a rule that you name denies access or, if you name none, if a value is dropped.
    """
    from resolver.cli.explain_text import print_explanation

    config = settings.load()
    labels = list(dict.fromkeys(rules or config.rules))
    if server is None:
        _check_rules(labels, config)
    person = _read(source, config)
    if person is None:
        return USAGE
    if server is None:
        explanation = asyncio.run(_explain(config, person, labels, issuer))
    else:
        explanation = _ask(config, server, person, labels, issuer)
    if as_json:
        print_json(explanation)
    else:
        print_explanation(explanation)
    _remark(settings, config, person, server=server, issuer=issuer)
    if rules:
        return 0 if all(rule.allowed for rule in explanation.rules) else FAILED
    return 0 if all(value.kept for value in explanation.values) else FAILED


def _check_rules(labels: list[str], config: Config) -> None:
    for label in labels:
        if label not in config.rules:
            known = f"has {', '.join(config.rules)}" if config.rules else "has none; give --config"
            message = f'there is no rule "{excerpt(label)}". The configuration {known}.'
            raise click.BadParameter(message, param_hint="--rule")


def _read(source: str, config: Config) -> "Person | None":
    from resolver.scan import ScanError
    from resolver.scan.person import read_person

    try:
        with opened(source) as file:
            return read_person(file, source, config.policy)
    except OSError as error:
        complain(f"Error: {shown_name(source)}: it cannot be read: {error.strerror}.")
    except ScanError as error:
        complain(f"Error: {shown_name(source)}: {error}")
    return None


def _ask(
    config: Config, server: str, person: "Person", labels: list[str], issuer: str | None
) -> Explanation:
    known_names = [name for rule in config.rules.values() for name in rule.names]
    inquiry = {
        "attributes": person.attributes,
        "rules": labels,
        "issuer": issuer,
        "known_names": known_names,
    }
    return DaemonClient(config, server, "listen").ask("POST", "/explain", Explanation, inquiry)


async def _explain(
    config: Config, person: "Person", labels: list[str], issuer: str | None
) -> Explanation:
    """A daemon has its copies at hand. We may not, so we ask again until all have arrived."""
    engine = Engine(config)
    try:
        judge = Judge(engine)
        explainer = Explainer(judge, Checker(judge), Authorizer(judge))
        await Preloader(engine).load()
        previous = None
        for _ in range(_MOST_ROUNDS):
            await engine.sources.cache.settle()
            explanation = await explainer.explain(person.attributes, labels, issuer=issuer)
            if explanation == previous:
                break
            previous = explanation
        return explanation
    except TooManyNamesError:
        message = f"the person has over {MAX_NAMES:,} names, so /check rejects the whole login."
        raise click.UsageError(message) from None
    finally:
        await engine.close()


def _remark(
    settings: Settings, config: Config, person: "Person", *, server: str | None, issuer: str | None
) -> None:
    """Say what may make a real login go otherwise."""
    if person.unchecked:
        names = excerpt(", ".join(sorted(person.unchecked)))
        complain(
            f"Left out: {names}. To have the names in it checked, add it to policy.attributes."
        )
    if config.policy.issuers and issuer is None:
        complain("policy.issuers was not applied. Give --issuer to see what it drops.")
    if server is None and not settings.file:
        complain("No --config was given, so there are no rules and only the snapshot was used.")
    elif server is not None and not settings.file:
        complain("Give the daemon's --config to see all its rules, and the names that are missing.")
