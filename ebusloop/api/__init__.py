"""The functions of the public API, by topic. Import them from `ebusloop`."""
