"""Real logins through real products, with the files in `deploy/` and a real daemon."""
