"""Whether well-formed figures can be believed, as Great Expectations judges it."""
