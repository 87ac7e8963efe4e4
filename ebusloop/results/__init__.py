"""What the commands return, and the folders that they are kept in."""
