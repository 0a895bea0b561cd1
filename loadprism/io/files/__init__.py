"""Finding, unpacking and decoding files, within size limits."""
