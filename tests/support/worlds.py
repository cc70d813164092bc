"""Random registries, overrides, rules and spellings. Each world has a prefix of its own, so that
one daemon can serve many.
"""

from dataclasses import dataclass, field

from tests.support.model import OLD_SCHAC, Name
from tests.support.upstream import document

LINK = "https://sp.example/guest"
GROUPS = ["group:a", "group:a:role=r", "group:a:b", "group:a:b:role=r", "group:c", "sub:group:a"]
CAPABILITIES = ["res:d", "res:d:e", "res:d:act:r", "res:d:act:w", "res:d:act:r,w", "res:d:act:w,r"]
WORDS = ["x", "y", "z"]
GEANT_NAMES = [*GROUPS, *GROUPS, *CAPABILITIES, "res:d:group:a:act:r,w", *WORDS]
GEANT_PATTERNS = [
    "group:{g}",
    "group:{g}:role={r}",
    "group:a:{rest...}",
    "group:{rest...}",
    "res:d:act:{a}",
    "res:{rest...}",
]
RULE_PATTERNS = [
    "group:{x}",
    "group:a:{x}",
    "group:{x...}",
    "group:{x}:role=r",
    "group:a:role={x}",
    "res:{x}",
    "res:d:act:{x}",
    "res:{x}:act:r,w",
]
AWKWARD_GROUPS = ["group:admin", "group:a,admin", "group:ADMIN:role=r", "group:g-a"]
"""What a user might call a group, in the hope of getting a role."""
AUTHORITIES = ["", "", "#old", "#new"]
STATUSES = ["active"] * 6 + ["retired"] * 2 + ["unreadable"]
TTLS = ["", "", "+ttl=20200101", "+ttl=20990101"]


@dataclass
class World:
    prefix: str
    complete: bool
    is_down: bool
    has_nameless_item: bool
    items: list = field(default_factory=list)
    overrides: list = field(default_factory=list)
    keep_prefixes: list = field(default_factory=list)
    foreign_prefixes: list = field(default_factory=list)
    strings: list = field(default_factory=list, repr=False)
    """For `/check`."""
    attempts: list = field(default_factory=list, repr=False)
    """For `/authorize`: each is a rule, and a user's values."""
    role_attempts: list = field(default_factory=list, repr=False)
    """The same, for rules with patterns and roles."""

    @property
    def document(self):
        nameless = [{"title": "No name"}] * self.has_nameless_item
        return document(self.prefix, *self.items, *nameless, complete=self.complete)


class Generator:
    def __init__(self, random, number):
        self.random = random
        self.is_schac = number % 5 == 4
        start = "urn:schac:userStatus:es" if self.is_schac else "urn:geant"
        self.prefix = f"{start}:uni{number}.example"

    def chance(self, share):
        return self.random.random() < share

    def world(self):
        world = World(self.prefix, self.chance(0.7), self.chance(0.07), self.chance(0.1))
        world.items = self.items()
        world.overrides = self.overrides()
        world.keep_prefixes = [self.respelt_alike(self.name())] * self.chance(0.4)
        world.foreign_prefixes = [self.name().partition(":act:")[0]] * self.chance(0.25)
        world.strings = list(dict.fromkeys(self.string() for _ in range(40)))
        world.attempts = [self.attempt() for _ in range(25)]
        return world

    def name(self):
        return f"{self.prefix}:{self.random.choice(WORDS if self.is_schac else GEANT_NAMES)}"

    def with_authority(self, name):
        return name + self.random.choice(AUTHORITIES) if Name.of(name).kind else name

    def items(self):
        choice = self.random.choice
        names = [self.with_authority(self.name()) for _ in range(self.random.randrange(9))]
        items = [{"urn": name, "status": choice(STATUSES)} for name in dict.fromkeys(names)]
        for item in items:
            identity = Name.of(item["urn"]).identity
            is_alone = [Name.of(name).identity for name in names].count(identity) == 1
            if is_alone and self.chance(0.15):
                successor = "group:c" if Name.of(item["urn"]).kind else "z"
                item.update(status="deprecated", replaced_by=f"{self.prefix}:{successor}")
        for pattern in ["{word}"] if self.is_schac else GEANT_PATTERNS:
            if self.chance(0.3):
                items.append({"pattern": f"{self.prefix}:{pattern}", "status": choice(STATUSES)})
        return items

    def overrides(self):
        names = [self.respelt_alike(self.name()) for _ in range(self.random.choice([0, 0, 1, 2]))]
        tables = []
        for name in {Name.of(name).identity: name for name in names}.values():
            key = self.random.choice(["urn", "urn", "prefix"])
            status = self.random.choice(["registered", "retired"])
            tables.append({key: name, "status": status, "reason": "Generated"})
        return tables

    def respelt_alike(self, name):
        """A spelling with the same identity."""
        if not self.is_schac:
            return self.with_authority(name)
        name = name.replace("urn:schac:", OLD_SCHAC) if self.chance(0.3) else name
        return name + self.random.choice(TTLS)

    def respelt(self, name):
        """Any spelling, and sometimes a malformed one."""
        if not self.is_schac and self.chance(0.3):
            changes = [("uni", "UNI"), (".ex", "%2Eex"), (":a", ":%61"), (":sub", ":Sub")]
            for old, new in self.random.sample(changes, 2):
                name = name.replace(old, new)
        name = self.respelt_alike(name)
        if self.chance(0.08):
            return self.random.choice([f"{name} x", f'"{name}"', name.replace(":", "%3A")])
        return name

    def string(self):
        text = self.respelt(self.name())
        if self.chance(0.75):
            return text
        others = [self.respelt(self.name()), "urn:role=member#aai.example", LINK]
        parts = ["word"] * self.chance(0.3) + [text, self.random.choice(others)]
        return self.random.choice([",", ";", ", "]).join(parts)

    def attempt(self):
        names = [self.name() for _ in range(self.random.choice([1, 1, 2]))]
        values = [self.respelt(self.near(name)) for name in names for _ in range(2)]
        required = [self.respelt_alike(name) if self.chance(0.2) else name for name in names]
        registered = self.chance(0.25)
        if not registered and self.chance(0.1):
            required.append(LINK)
            values += [LINK] * self.chance(0.5)
        cut = self.random.randrange(len(required) + 1)
        return {"all": required[:cut], "any": required[cut:], "registered": registered}, values

    def pattern(self):
        return f"{self.prefix}:{'{x}' if self.is_schac else self.random.choice(RULE_PATTERNS)}"

    def role_attempt(self):
        names = [self.name() for _ in range(5)]
        names += [f"{self.prefix}:{self.random.choice(AWKWARD_GROUPS)}"] * (not self.is_schac)
        roles = {
            "admin": [self.name()],
            "member": [self.pattern(), self.name()],
            "g-{x}": [self.pattern(), self.pattern()],
        }
        rule = {"all": [], "any": [self.pattern(), self.pattern()], "registered": self.chance(0.25)}
        return rule | {"roles": roles}, list(map(self.respelt, names))

    def near(self, name):
        """A name that is likely to fit this one."""
        fitting = (each for each in iter(self.name, None) if Name.of(each).fits(Name.of(name)))
        return next(fitting) if self.chance(0.8) else self.name()
