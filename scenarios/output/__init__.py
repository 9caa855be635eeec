"""What chainstore writes to disk: cached solutions and result folders."""
