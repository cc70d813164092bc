"""An authority's key."""

import json

from resolver.formats import signed
from resolver.registry import keys
from resolver.registry.index import Signature

MONTH = 30 * 86400


class Signer:
    def __init__(self):
        self.private = keys.generate()
        self.public = keys.public_part(self.private)

    def sign(self, content, issued, life=MONTH):
        return signed.sign(
            json.dumps(content).encode(), self.private, Signature(issued, issued + life)
        )
