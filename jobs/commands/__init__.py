"""The commands. Each module is light, and imports what it needs when it runs."""
