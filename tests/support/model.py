"""A small, slow model of the manual's rules for logins. It shares no code with the program.

It follows docs/decisions.md, and docs/namespaces.md for what a registry says. It knows GEANT and
SCHAC names, and one registry.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from urllib.parse import unquote

NO, DOUBT, UNVOUCHED, YES = range(4)
OLD_SCHAC = "urn:mace:terena.org:schac:"
TODAY = "20300101"
"""Any date will do that lies between the two that the generated values have."""

TOKEN = r"(?:[A-Za-z0-9()+,\-.=@;$_!*'/?#]|%[0-9A-F]{2})+"
WELL_FORMED = re.compile(rf"urn:(?:geant|mace|schac)(?::{TOKEN})+")
ENTITLEMENT = re.compile(r"(urn:\w+:[^#]+?):(group|res):([^#]+)(#.*)?")


@dataclass(frozen=True)
class Name:
    """A name, taken apart as in "The same name"."""

    namespace: str
    """All of the name, unless it is a group or a capability."""
    kind: str = ""
    path: tuple = ()
    actions: tuple = ()
    authority: str = ""
    ttl: str = ""
    is_old: bool = False

    @classmethod
    @cache
    def of(cls, text):
        is_old = text.startswith(OLD_SCHAC)
        text = text.replace(OLD_SCHAC, "urn:schac:")
        text, ttl = re.fullmatch(r"(.*?)(?:\+ttl=(\d+))?", text).groups("")
        match = ENTITLEMENT.fullmatch(text)
        if match is None:
            return cls(text, ttl=ttl, is_old=is_old)
        namespace, kind, path, authority = match.groups("")
        path, _, actions = path.partition(":act:")
        listed = tuple(actions.split(",")) if actions else ()
        return cls(namespace, kind, tuple(path.split(":")), listed, authority)

    @property
    def text(self):
        """As it is spelt, but with SCHAC's modern prefix and no `+ttl=`."""
        if not self.kind:
            return self.namespace
        actions = ["act", ",".join(self.actions)] if self.actions else []
        return ":".join([self.namespace, self.kind, *self.path, *actions]) + self.authority

    @property
    def identity(self):
        return replace(self, authority="", actions=tuple(sorted(self.actions))).text

    def broader(self):
        """Rule 1: the names whose retirement covers this one."""
        names = [replace(self, actions=(each,)) for each in self.actions if self.actions[1:]]
        path = (*self.path, "act") if self.actions else self.path[:-1]
        for length in range(len(path), 0, -1):
            names.append(replace(self, path=path[:length], actions=()))
        return names

    def fits(self, required):
        """The table "The rule requires"."""
        if self.ttl and self.ttl < TODAY:
            return False
        if not required.kind:
            return self.identity == required.identity
        if (self.kind, self.namespace.lower()) != (required.kind, required.namespace.lower()):
            return False
        if self.kind == "res":
            has_enough = set(self.actions) >= set(required.actions)
            is_alike = bool(self.actions) == bool(required.actions)
            return self.path == required.path and has_enough and is_alike
        if required.path[-1].startswith("role="):
            return self.path == required.path
        return self.path[: len(required.path)] == required.path


@dataclass(frozen=True)
class Said:
    """What is said of one spelling."""

    status: str
    in_doubt: bool = False
    is_own: bool = False
    is_override: bool = False
    replaced_by: str = ""

    @property
    def result(self):
        if self.status in ("invalid", "unregistered", "retired"):
            return NO
        if self.in_doubt:
            return DOUBT
        return YES if self.status in ("registered", "deprecated") else UNVOUCHED


def is_under(prefix, text):
    return f"{text}:".startswith(f"{prefix}:")


def is_name(text):
    return unquote(text).lstrip(" \"'").startswith("urn:")


def decoded(text):
    def decode(match):
        character = unquote(match[0])
        return character if character.isalnum() or character in "-._" else match[0]

    return re.sub(r"%[0-7][0-9A-F]", decode, text)


def instances(required, value):
    """Yields the names that a required name stands for and that the value fits, with captures.

    A pattern is tried on every name that can be made of the value's own tokens.
    """
    if "{" not in required:
        if value.fits(Name.of(required)):
            yield required, {}
        return
    pattern = Name.of(required)
    if value.kind and value.namespace.lower() == pattern.namespace.lower():
        value = replace(value, namespace=pattern.namespace)
    paths = [value.path[:length] for length in range(1, len(value.path) + 1)] or [()]
    lists = [each for size in range(3) for each in combinations(sorted(value.actions), size)]
    expression = re.escape(pattern.identity)
    expression = re.sub(r"\\\{(\w+)\\\.\\\.\\\.\\\}", r"(?P<\1>(?:(?!role=).)+)", expression)
    expression = re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>(?!role=)[^:]+)", expression)
    for name in (replace(value, path=path, actions=each) for path in paths for each in lists):
        if value.fits(name) and (match := re.fullmatch(expression, name.identity)):
            is_whole_list = len(name.actions) > 1 and required.endswith("}")
            yield name.identity, None if is_whole_list else match.groupdict()


def parts_of(text):
    return re.split(r"[,;] *(?=[\"']*(?:urn:|urn%3A|https://))", text)


class Model:
    def __init__(self, world, policy):
        self.world = world
        self.policy = policy
        self.said = cache(self.said)
        self.known = cache(self.known)

    # What the overrides and the registry say of one spelling.

    def said(self, text):
        if not WELL_FORMED.fullmatch(text):
            return Said("invalid")
        name = Name.of(text)
        said = self.override(name) or self.registry(name)
        return replace(said, status="deprecated") if name.is_old and said.result == YES else said

    def override(self, name):
        def tables(key):
            return {Name.of(t[key]).identity: t["status"] for t in self.world.overrides if key in t}

        if status := tables("urn").get(name.identity):
            return Said(status, is_own=True, is_override=True)
        if any(tables("urn").get(each.identity) == "retired" for each in name.broader()):
            return Said("retired", is_override=True)
        prefixes = [prefix for prefix in tables("prefix") if is_under(prefix, name.identity)]
        if not prefixes:
            return None
        longest = max(prefixes, key=len)
        return Said(tables("prefix")[longest], is_own=longest == name.identity, is_override=True)

    def registry(self, name):
        if not is_under(self.world.prefix, name.identity):
            return Said("unknown")
        if self.world.is_down:
            return Said("unavailable", in_doubt=True)
        if entry := self.entry(name):
            return self.from_item(entry, is_own=True)
        above = [self.entry(each) or self.pattern(each) or {} for each in name.broader()]
        for status in ("retired", "unreadable"):
            if any(item.get("status") == status for item in above):
                return self.from_item({"status": status})
        if pattern := self.pattern(name):
            return self.from_item(pattern)
        if self.world.complete and not self.world.has_nameless_item:
            return Said("unregistered")
        return Said("unknown", in_doubt=self.world.complete)

    def entry(self, name):
        """The entry that is spelt as asked, or else any for the same name, a retired one first."""
        entries = [each for each in self.world.items if "urn" in each]
        same = [each for each in entries if Name.of(each["urn"]).identity == name.identity]
        exact = [each for each in same if each["urn"] == name.text]
        order = ["retired", "unreadable", "active", "deprecated"]
        return min(exact or same, key=lambda each: order.index(each["status"]), default=None)

    def pattern(self, name):
        """Patterns compete token by token, and a malformed one puts all its names in doubt."""

        def fits(item):
            expression = re.escape(item["pattern"]).replace(r"\{rest\.\.\.\}", ".+")
            return re.fullmatch(re.sub(r"\\\{\w+\\\}", "[^:]+", expression), name.identity)

        def rank(item):
            tokens = item["pattern"].split(":")
            ranks = [("{" in token) + token.startswith("{") + ("..." in token) for token in tokens]
            return item["status"] != "unreadable", ranks

        patterns = [each for each in self.world.items if "pattern" in each]
        return min(filter(fits, patterns), key=rank, default=None)

    def from_item(self, item, is_own=False):
        if item["status"] == "unreadable":
            return Said("unknown", in_doubt=True)
        status = "registered" if item["status"] == "active" else item["status"]
        return Said(status, is_own=is_own, replaced_by=item.get("replaced_by", ""))

    # Rule 2, and the table of results.

    def spellings(self, text):
        if not WELL_FORMED.fullmatch(text) or self.said(text).is_own:
            return [text]
        other = decoded(text)
        name = Name.of(other)
        if name.kind and not self.said(other).is_own:
            known = [each for each in self.known() if is_under(each, name.namespace.lower())]
            usual = max(known, key=len, default="")
            other = usual + other[len(usual) :]
        return [text, other]

    def known(self):
        """The prefixes whose letter case we know. All that are generated are in lower case."""
        texts = [table.get("urn") or table["prefix"] for table in self.world.overrides]
        if not self.world.is_down:
            texts += [item.get("urn") or item["pattern"] for item in self.world.items]
        names = [Name.of(text) for text in texts]
        return [self.world.prefix, *(name.namespace for name in names if name.kind)]

    def worst(self, text):
        said = map(self.said, self.spellings(text))
        return min(said, key=lambda each: (each.result, each.status != "retired"))

    # "What [policy] changes".

    def is_dropped(self, text):
        if self.successor(text):
            return False
        return any(self.objects_to(spelling, text) for spelling in self.spellings(text))

    def objects_to(self, spelling, value):
        said = self.said(spelling)
        drop = self.policy["drop"]
        if said.status not in drop and not (said.in_doubt and "in-doubt" in drop):
            return False
        override = self.override(Name.of(spelling))
        if override and override.status == "retired":
            return True
        prefixes = [Name.of(prefix).identity for prefix in self.world.keep_prefixes]
        identities = [Name.of(text).identity for text in (spelling, value)]
        return not any(is_under(prefix, each) for prefix in prefixes for each in identities)

    def successor(self, text):
        if not self.policy["rewrite"] or self.worst(text).status != "deprecated":
            return None
        name = Name.of(text)
        if name.is_old:
            return text.replace(OLD_SCHAC, "urn:schac:")
        if not (said := self.said(text)).replaced_by:
            return None
        new = said.replaced_by + name.authority + (name.ttl and f"+ttl={name.ttl}")
        return new if self.said(new).status == "registered" else None

    def is_foreign(self, text):
        reading = unquote(text).lstrip(" \"'").lower().replace(OLD_SCHAC, "urn:schac:")
        start = re.split(r"[#,;\" ]|\+ttl=", reading)[0]
        return any(is_under(prefix.lower(), start) for prefix in self.world.foreign_prefixes)

    # The two routes.

    def check(self, text):
        """What `/check` passes on for one string, or None."""
        parts = parts_of(text)
        if any(self.is_foreign(part) for part in parts if is_name(part)):
            return None
        if len(parts) > 1:
            return text if self.keeps_joined(text, parts) else None
        if not is_name(text):
            return text
        if successor := self.successor(text):
            return None if self.is_foreign(successor) else successor
        return None if self.is_dropped(text) else text

    def keeps_joined(self, text, parts):
        names = [part for part in parts if is_name(part)]
        malformed = [part for part in names if not WELL_FORMED.fullmatch(part)]
        starts = [re.split(r"[;,\"' ]", part.lstrip(" \"'"))[0] for part in malformed]
        judged = list(filter(WELL_FORMED.fullmatch, names + starts))
        if not all(map(self.check, judged)):
            return False
        return not (malformed and is_name(text) and self.is_dropped(text))

    def ways(self, required, rule, values):
        """Yields how each value does for a required name, with what its placeholders stand for."""
        if required.startswith("https://"):
            yield (YES if required in values else NO), {}
            return
        names = list(filter(WELL_FORMED.fullmatch, values))
        names += [new for name in names if (new := self.successor(name))]
        for name in names:
            for instance, captures in instances(required, Name.of(name)):
                yield self.meets(name, instance, rule), captures

    def roles(self, rule, values):
        """The `roles` that `/authorize` gives."""
        if self.authorize(rule, values) != "held":
            return []
        roles = set()
        for role, names in rule.get("roles", {}).items():
            for result, captures in (
                way for name in names for way in self.ways(name, rule, values)
            ):
                if result == YES and (captures is not None or "{" not in role):
                    roles.add(role.format_map(captures or {}).replace(",", "%2C"))
        return sorted(roles)

    def authorize(self, rule, values):
        """The `reason` that `/authorize` gives."""

        def met(required):
            return max((result for result, _ in self.ways(required, rule, values)), default=NO)

        outcomes = [met(required) for required in rule["all"]]
        if rule["any"]:
            outcomes.append(max(map(met, rule["any"])))
        return {NO: "not-held", DOUBT: "in-doubt", YES: "held"}[min(outcomes)]

    def meets(self, text, required_text, rule):
        """Rule 4."""
        value = Name.of(text)
        required = Name.of(required_text)
        said_of_required = self.worst(replace(required, authority=value.authority).text)
        if said_of_required.status == "retired":
            return NO
        spellings = [text]
        results = [self.worst(text).result]
        if not self.said(text).is_own:
            if value.namespace != required.namespace:
                spellings.append(replace(value, namespace=required.namespace).text)
            results += [said_of_required.result, self.worst(spellings[-1]).result]
        if NO in results:
            return NO
        counts = not any(map(self.is_dropped, spellings))
        if rule["registered"]:
            counts = counts and all(self.worst(each).result == YES for each in spellings)
        if DOUBT in results and not (counts and self.policy["allow_in_doubt"]):
            return DOUBT
        return YES if counts else NO
