"""Messages to operators, and the links in them."""
