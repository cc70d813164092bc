"""For operators and readers: status, the configuration check, browsing and publishing."""
