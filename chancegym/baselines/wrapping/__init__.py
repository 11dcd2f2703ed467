"""Playing an agent behind the wrappers that it was trained behind."""
