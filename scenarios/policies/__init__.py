"""Policy files, and what their changes do to a world."""
