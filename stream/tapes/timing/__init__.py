"""Where a file's times lie in the sessions, and what that says of its bars."""
