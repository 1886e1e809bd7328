"""A revision: several months, estimated in order and published as one."""
