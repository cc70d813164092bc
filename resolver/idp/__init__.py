"""Login decisions: which attribute values to release, and whether entitlements meet a rule."""
