"""Plans for other tools. Each module has `files(result)`, which names the files of its format."""
