"""Readers and writers: feeds, tables, demand, operators' plans and stored files."""
