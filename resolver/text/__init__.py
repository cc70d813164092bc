"""Text that is not yet a name: encodings, CSV, dates, URLs, tokens and near spellings."""
