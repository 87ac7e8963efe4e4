"""The formats of stored files, which every later release must still open."""
